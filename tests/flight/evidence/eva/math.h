/* Stands in for math.h in the analysis, which then holds whatever the maths library returns. */
#define INFINITY (1.0f / 0.0f)
#define NAN (0.0f / 0.0f)
#define isnan(x) ((x) != (x))
#define isfinite(x) ((x) >= -DBL_MAX && (x) <= DBL_MAX)

/*@ assigns \result \from \nothing; */
double any_double(void);

/*@ assigns \result \from \nothing; */
float any_float(void);

#define acos(...) ((void)(__VA_ARGS__), any_double())
#define asin(...) ((void)(__VA_ARGS__), any_double())
#define atan(...) ((void)(__VA_ARGS__), any_double())
#define atan2(...) ((void)(__VA_ARGS__), any_double())
#define ceil(...) ((void)(__VA_ARGS__), any_double())
#define copysign(...) ((void)(__VA_ARGS__), any_double())
#define cos(...) ((void)(__VA_ARGS__), any_double())
#define erfc(...) ((void)(__VA_ARGS__), any_double())
#define exp(...) ((void)(__VA_ARGS__), any_double())
#define fabs(...) ((void)(__VA_ARGS__), any_double())
#define floor(...) ((void)(__VA_ARGS__), any_double())
#define fmod(...) ((void)(__VA_ARGS__), any_double())
#define hypot(...) ((void)(__VA_ARGS__), any_double())
#define sin(...) ((void)(__VA_ARGS__), any_double())
#define sqrt(...) ((void)(__VA_ARGS__), any_double())
#define copysignf(...) ((void)(__VA_ARGS__), any_float())
#define expf(...) ((void)(__VA_ARGS__), any_float())
#define fabsf(...) ((void)(__VA_ARGS__), any_float())
#define sqrtf(...) ((void)(__VA_ARGS__), any_float())
