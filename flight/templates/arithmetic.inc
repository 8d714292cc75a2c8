/* Python's built-in functions. The last letter is the type: int, float or double.
 * As in Python, min and max keep their first argument if either is NaN. */

#define PI 3.141592653589793
#define TAU 6.283185307179586

static inline int min_i(int a, int b) { return b < a ? b : a; }
static inline int max_i(int a, int b) { return b > a ? b : a; }
static inline float min_f(float a, float b) { return b < a ? b : a; }
static inline float max_f(float a, float b) { return b > a ? b : a; }
static inline double min_d(double a, double b) { return b < a ? b : a; }
static inline double max_d(double a, double b) { return b > a ? b : a; }
static inline float square_f(float a) { return a * a; }
static inline double square_d(double a) { return a * a; }
static inline double sign_d(double a) { return a > 0 ? 1.0 : a < 0 ? -1.0 : a; }

static inline float power_f(float base, int exponent)
{
    float result = base;
    for (int count = 1; count < exponent; count++) {
        result *= base;
    }
    return result;
}

static inline double power_d(double base, int exponent)
{
    double result = base;
    for (int count = 1; count < exponent; count++) {
        result *= base;
    }
    return result;
}

/* A cast is undefined for NaN, and for a number that an int cannot hold. Those give 0. */
static inline int to_int(double a) { return !isnan(a) && a > -1e9 && a < 1e9 ? (int)a : 0; }
