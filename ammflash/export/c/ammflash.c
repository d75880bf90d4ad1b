/* The C interface to the compiled kernels.
 *
 * Each function copies its arguments into a row of doubles, calls the kernels (c_kernels.py), and copies the results
 * out. The generated file model.h has the property package, and macros such as FLASH_VF for the position of each field
 * in a row. Nothing here may assume an order of those fields. */
#ifdef _WIN32
#define AMMFLASH_API __declspec(dllexport)
#else
#define AMMFLASH_API __attribute__((visibility("default")))
#endif

#include "ammflash.h"

#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <string.h>

#include "model.h"

#define N AMMFLASH_COMPONENTS
_Static_assert(N == COMPONENT_COUNT, "ammflash.h and the kernels must have the same components");

#define SSE_DEFAULT 0x1f80u /* The SSE control register with no traps, and with rounding to nearest. */
#define SSE_FLAGS 0x3fu     /* Its bits that record which exceptions have occurred. */
#define LENGTH(array) (sizeof(array) / sizeof *(array))

/* What a call must leave as it found it: errno and the floating-point environment of the calling program. */
typedef struct {
    int error;
#ifdef __x86_64__
    unsigned sse;
#endif
#if !defined(__x86_64__) || defined(_WIN32)
#define SAVES_FENV
    fenv_t all;
#endif
} host_state;

/* Save the caller's state, and set the default floating-point environment. The kernels pass through infinities and
 * NaN on purpose, and assume rounding to nearest. On x86-64 Linux only the SSE unit does arithmetic, and its one
 * register is much faster to save than the whole environment. */
static host_state enter(void) {
    host_state host = {.error = errno};
#ifdef __x86_64__
    host.sse = __builtin_ia32_stmxcsr();
#endif
#ifdef SAVES_FENV
    fegetenv(&host.all);
    fesetenv(FE_DFL_ENV);
#endif
#ifdef __x86_64__
    if ((host.sse & ~SSE_FLAGS) != SSE_DEFAULT) __builtin_ia32_ldmxcsr(SSE_DEFAULT | (host.sse & SSE_FLAGS));
#endif
    return host;
}

/* Restore the caller's state. */
static void leave(const host_state *host) {
#ifdef SAVES_FENV
    fesetenv(&host->all);
#endif
#ifdef __x86_64__
    if (__builtin_ia32_stmxcsr() != host->sse) __builtin_ia32_ldmxcsr(host->sse);
#endif
    errno = host->error;
}

/* The function `run` of c_kernels.py, in numba's calling convention. All arithmetic happens there. This file only
 * copies numbers, which cannot trigger a trap. */
typedef int kernels(int64_t *result, void **exception, int64_t job, const double *table, int64_t table_rows, double *row,
                    double *scratch, double densest_vapor, int64_t option);
extern kernels ammflash_kernels;

#ifdef __x86_64__
#include <cpuid.h>
extern kernels ammflash_kernels_v3;
static int has_v3;

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* When the library is loaded, find out whether both the processor and the operating system support x86-64-v3. */
__attribute__((constructor)) static void detect_processor(void) {
    const unsigned level_2 = bit_CMPXCHG16B | bit_POPCNT | bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2;
    const unsigned level_3 = bit_AVX | bit_F16C | bit_FMA | bit_MOVBE | bit_OSXSAVE;
    const unsigned sse_and_avx_state = 6; /* The registers that the operating system must save. */
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, level_2 | level_3)) return;
    if (!__get_cpuid(0x80000001, &a, &b, &c, &d) || !has_all(c, bit_LAHF_LM | bit_LZCNT)) return;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2 | bit_BMI | bit_BMI2)) return;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    has_v3 = has_all(a, sse_and_avx_state);
}
#define BEST_KERNELS (has_v3 ? ammflash_kernels_v3 : ammflash_kernels)
#else
#define BEST_KERNELS ammflash_kernels
#endif

/* Do one job on a row, and return its status. */
static int run(int job, double *row, int option) {
    _Alignas(64) double scratch[SCRATCH_SIZE];
    int64_t status;
    void *exception;
    host_state host = enter();
    int raised = BEST_KERNELS(&status, &exception, job, TABLE, TABLE_ROWS, row, scratch, DENSEST_VAPOR, option);
    leave(&host);
    return raised ? AMMFLASH_NOT_CONVERGED : (int)status;
}

/* Mark a result as failed. Each struct of ammflash.h has `count` doubles, set to NaN, and then integers, set to 0. */
static int fail(int status, void *result, size_t count, size_t size) {
    if (result) {
        memset(result, 0, size);
        for (size_t i = 0; i < count; i++) ((double *)result)[i] = NAN;
    }
    return status;
}

/* Read an integer field. It is stored as bits, because converting a double can set the caller's inexact flag. */
static int64_t integer(const double *field) {
    int64_t value;
    memcpy(&value, field, sizeof value);
    return value;
}

int ammflash_flash(int pair, double first, double second, const double *z, ammflash_state *state) {
    double row[FLASH_SIZE] = {0};
    int status = AMMFLASH_BAD_INPUT;
    if (z && state && pair >= 0 && pair < (int)LENGTH(PAIRS)) {
        row[PAIRS[pair][0]] = first;
        row[PAIRS[pair][1]] = second;
        memcpy(row + FLASH_z, z, N * sizeof *z);
        status = run(JOB_FLASH, row, pair);
    }
    if (status) return fail(status, state, offsetof(ammflash_state, warnings) / sizeof(double), sizeof *state);
    *state = (ammflash_state){.T = row[FLASH_temperature], .P = row[FLASH_pressure], .VF = row[FLASH_VF],
                              .H = row[FLASH_H], .S = row[FLASH_S], .V = row[FLASH_V],
                              .warnings = integer(row + FLASH_warning_bits), .phases = integer(row + FLASH_phases)};
    if (state->phases & AMMFLASH_LIQUID) memcpy(state->x, row + FLASH_x, sizeof state->x);
    if (state->phases & AMMFLASH_VAPOR) memcpy(state->y, row + FLASH_y, sizeof state->y);
    return AMMFLASH_OK;
}

int ammflash_phase(int phase, double T, double P, const double *z, ammflash_properties *properties) {
    double row[PHASE_SIZE] = {[PHASE_temperature] = T, [PHASE_pressure] = P};
    int status = AMMFLASH_BAD_INPUT;
    if (z && properties && (phase == AMMFLASH_VAPOR || phase == AMMFLASH_LIQUID)) {
        memcpy(row + PHASE_z, z, N * sizeof *z);
        status = run(JOB_PHASE, row, phase == AMMFLASH_VAPOR);
    }
    if (status) return fail(status, properties, sizeof *properties / sizeof(double), sizeof *properties);
    *properties = (ammflash_properties){
        .H = row[PHASE_H], .S = row[PHASE_S], .V = row[PHASE_V], .Z = row[PHASE_Z], .Cp = row[PHASE_Cp]};
    memcpy(properties->ln_phi, row + PHASE_ln_phi, sizeof properties->ln_phi);
    return AMMFLASH_OK;
}

int ammflash_equilibrium(int pair, double first, double second, const double *z, int kp, double approach,
                         ammflash_reaction *reaction) {
    double row[REACTION_SIZE] = {[REACTION_approach] = approach};
    int status = AMMFLASH_BAD_INPUT;
    const int at_T = pair == AMMFLASH_TP;
    if (z && reaction && (at_T || pair == AMMFLASH_PH) && kp >= 0 && kp < KP_METHODS) {
        row[at_T ? REACTION_temperature : REACTION_pressure] = first;
        row[at_T ? REACTION_pressure : REACTION_H] = second;
        memcpy(row + REACTION_z, z, N * sizeof *z);
        status = run(at_T ? JOB_EQUILIBRIUM_TP : JOB_EQUILIBRIUM_PH, row, kp);
    }
    if (status) return fail(status, reaction, offsetof(ammflash_reaction, warnings) / sizeof(double), sizeof *reaction);
    *reaction = (ammflash_reaction){.T = row[REACTION_temperature], .P = row[REACTION_pressure],
                                    .H = row[REACTION_outlet_H], .extent = row[REACTION_extent],
                                    .moles = row[REACTION_moles], .warnings = integer(row + REACTION_warning_bits)};
    memcpy(reaction->y, row + REACTION_y, sizeof reaction->y);
    return AMMFLASH_OK;
}

/* Append as much of `more` as fits in `size`, and return the length that the whole text would have. */
static size_t append(char *text, size_t size, size_t length, const char *more) {
    for (; *more; more++, length++)
        if (length + 1 < size) text[length] = *more;
    return length;
}

size_t ammflash_warning_text(int64_t warnings, char *text, size_t size) {
    size_t length = 0;
    int last_quantity = 0;
    if (!text) size = 0;
    for (size_t n = 0; n < LENGTH(WARNINGS); n++) {
        /* The sizes of error share one line. Only the first of each quantity, which is the largest, is written. */
        int quantity = WARNINGS[n].quantity;
        if (!(warnings & WARNINGS[n].bit) || (quantity && quantity == last_quantity)) continue;
        if (length) length = append(text, size, length, last_quantity ? ", " : "\n");
        if (quantity && !last_quantity) length = append(text, size, length, MEASURED_ERROR);
        length = append(text, size, length, WARNINGS[n].text);
        last_quantity = quantity;
    }
    if (size) text[length < size ? length : size - 1] = 0;
    return length;
}

const char *ammflash_status_text(int status) {
    return status >= 0 && status < (int)LENGTH(STATUS_TEXTS) ? STATUS_TEXTS[status] : "unknown status";
}

const char *ammflash_version(void) { return VERSION; }
