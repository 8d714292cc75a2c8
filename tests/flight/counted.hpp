// A number that counts every operation on it, so that the C is measured without being marked by hand.
#include <math.h>

static long long operations;

struct Counted {
    double value;
    Counted() = default;
    constexpr Counted(double from) : value(from) {}
    explicit operator double() const { return value; }
    explicit operator int() const { return (int)value; }
    Counted operator-() const { return -value; }
};

#define ARITHMETIC(sign) \
    inline Counted operator sign(Counted a, Counted b) { return operations++, a.value sign b.value; } \
    inline Counted &operator sign##=(Counted &a, Counted b) { return a = a sign b; }
#define COMPARISON(sign) \
    inline bool operator sign(Counted a, Counted b) { return operations++, a.value sign b.value; }
#define UNARY(name) \
    inline Counted name(Counted a) { return operations++, name(a.value); } \
    inline Counted name##f(Counted a) { return name(a); }
#define BINARY(name) \
    inline Counted name(Counted a, Counted b) { return operations++, name(a.value, b.value); } \
    inline Counted name##f(Counted a, Counted b) { return name(a, b); }

ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
COMPARISON(<) COMPARISON(>) COMPARISON(<=) COMPARISON(>=)
UNARY(fabs) UNARY(sqrt) UNARY(sin) UNARY(cos)
BINARY(copysign) BINARY(fmod) BINARY(atan2)
inline Counted fma(Counted a, Counted b, Counted c) { return a * b + c; }
