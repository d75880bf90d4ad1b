/* A converter and its separator.
 *
 *   Linux:    cc example.c -L. -lammflash -Wl,-rpath,'$ORIGIN' -o example
 *   macOS:    cc example.c -L. -lammflash -Wl,-rpath,@loader_path -o example
 *   Windows:  gcc example.c ammflash.lib -o example.exe
 */
#include <stdio.h>
#include <stdlib.h>

#include "ammflash.h"

static void check(int status, const char *what) {
    if (status != AMMFLASH_OK) {
        fprintf(stderr, "%s: %s\n", what, ammflash_status_text(status));
        exit(1);
    }
}

static void warn(int64_t warnings) {
    char text[1000];
    if (ammflash_warning_text(warnings, text, sizeof text)) printf("warning: %s\n", text);
}

int main(void) {
    const double feed[AMMFLASH_COMPONENTS] = {63, 21, 3, 0, 4, 9}; /* H2, N2, NH3, H2O, Ar, CH4 */
    const double P = 150e5;
    ammflash_state inlet, separator, letdown;
    ammflash_reaction bed;
    ammflash_properties gas, liquid;

    printf("ammflash %s\n", ammflash_version());
    check(ammflash_flash(AMMFLASH_TP, 673.15, P, feed, &inlet), "inlet");
    check(ammflash_equilibrium(AMMFLASH_PH, P, inlet.H, feed, AMMFLASH_KP_FUCHS, 0.0, &bed), "bed");
    warn(bed.warnings);
    printf("adiabatic bed: %.2f K, %.3f %% NH3\n", bed.T, 100 * bed.y[AMMFLASH_NH3]);

    check(ammflash_flash(AMMFLASH_TP, 253.15, P, bed.y, &separator), "separator");
    warn(separator.warnings);
    check(ammflash_phase(AMMFLASH_VAPOR, separator.T, P, separator.y, &gas), "gas");
    printf("separator: VF %.5f, %.3f %% NH3 in the gas, whose ln phi is %.4f\n", separator.VF,
           100 * separator.y[AMMFLASH_NH3], gas.ln_phi[AMMFLASH_NH3]);

    check(ammflash_phase(AMMFLASH_LIQUID, separator.T, P, separator.x, &liquid), "liquid");
    check(ammflash_flash(AMMFLASH_PH, 20e5, liquid.H, separator.x, &letdown), "letdown");
    warn(letdown.warnings);
    printf("letdown: %.2f K, VF %.5f\n", letdown.T, letdown.VF);
    return 0;
}
