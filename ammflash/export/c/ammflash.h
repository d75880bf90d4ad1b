/* ammflash: thermodynamics of ammonia synthesis loops, as a C library. MIT licence.
 *
 * Units are SI: K, Pa, J/mol, J/(mol K), m3/mol. H and S are from the elements at 298.15 K and 1 bar, so an energy
 * balance needs no heat of reaction. A composition is AMMFLASH_COMPONENTS amounts in any one molar unit.
 *
 * Any number of threads may call at once: nothing is allocated, and there is no state. A call takes under 32 kB of
 * stack. It leaves errno and the floating-point flags, traps and rounding as it found them, and triggers no trap.
 *
 * Read the status of every call. After a failure each number of the result is NaN.
 */
#ifndef AMMFLASH_H
#define AMMFLASH_H

#include <stddef.h>
#include <stdint.h>

#ifndef AMMFLASH_API
#define AMMFLASH_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

enum ammflash_component { AMMFLASH_H2, AMMFLASH_N2, AMMFLASH_NH3, AMMFLASH_H2O, AMMFLASH_AR, AMMFLASH_CH4 };
#define AMMFLASH_COMPONENTS 6

enum ammflash_status {
    AMMFLASH_OK,
    AMMFLASH_BAD_INPUT,     /* a null pointer, an unknown choice, or a number that is not finite or out of range */
    AMMFLASH_NOT_CONVERGED,
    AMMFLASH_NO_SOLUTION    /* no such state exists, such as a bubble point of a hot gas */
};

/* What `first` and `second` are. T is 150 to 2000 K, P 1e-6 to 5e8 Pa, and the vapour fraction VF 0 to 1. */
enum ammflash_pair { AMMFLASH_TP, AMMFLASH_PH, AMMFLASH_PS, AMMFLASH_TVF, AMMFLASH_PVF };

enum ammflash_phases { AMMFLASH_VAPOR = 1, AMMFLASH_LIQUID = 2 };

enum ammflash_kp {
    AMMFLASH_KP_FUCHS, /* the usual choice */
    AMMFLASH_KP_FUCHS_PRINTED,
    AMMFLASH_KP_GILLESPIE_BEATTIE,
    AMMFLASH_KP_PACKAGE,
    AMMFLASH_KP_IDEAL,
    AMMFLASH_KP_DYSON_SIMON
};

typedef struct ammflash_state {
    double T, P, VF, H, S, V;      /* of the whole, per mole */
    double x[AMMFLASH_COMPONENTS]; /* mole fractions of the liquid; zeros if there is none */
    double y[AMMFLASH_COMPONENTS]; /* and of the vapour */
    int64_t warnings;              /* zero within the fitted range; see ammflash_warning_text */
    int64_t phases;                /* the sum of those present. Bubble and dew points have both */
} ammflash_state;

typedef struct ammflash_properties {
    double H, S, V, Z, Cp;
    double ln_phi[AMMFLASH_COMPONENTS]; /* ln(f / (z P)), for a liquid too; at infinite dilution where z is zero */
} ammflash_properties;

typedef struct ammflash_reaction {
    double T, P;
    double H;      /* per mole of outlet */
    double extent; /* moles of N2 that reacted, per mole of feed; negative for cracking */
    double moles;  /* that leave, per mole of feed */
    double y[AMMFLASH_COMPONENTS];
    int64_t warnings;
} ammflash_reaction;

/* Vapour-liquid equilibrium of the feed z. One phase is a normal result. */
AMMFLASH_API int ammflash_flash(int pair, double first, double second, const double *z, ammflash_state *state);

/* One phase, AMMFLASH_VAPOR or AMMFLASH_LIQUID, whether it is stable or not. Only a flash warns of the range. */
AMMFLASH_API int ammflash_phase(int phase, double T, double P, const double *z, ammflash_properties *properties);

/* The gas that z becomes by N2 + 3 H2 = 2 NH3, at AMMFLASH_TP or AMMFLASH_PH. H is per mole of feed, so the feed's own
 * gives the adiabatic reactor. The reaction stops `approach` kelvin short of equilibrium. */
AMMFLASH_API int ammflash_equilibrium(int pair, double first, double second, const double *z, int kp, double approach,
                                      ammflash_reaction *reaction);

/* Writes the warnings, a line each. As with snprintf, the text is cut to fit `size` with its final zero, and its whole
 * length is returned. */
AMMFLASH_API size_t ammflash_warning_text(int64_t warnings, char *text, size_t size);

/* These strings are constants: do not free them. */
AMMFLASH_API const char *ammflash_status_text(int status);
AMMFLASH_API const char *ammflash_version(void); /* with the property package, as in "1.2.3 loop" */

#ifdef __cplusplus
}
#endif
#endif
