! A converter and its separator.
!
!   gfortran ammflash.f90 example.f90 -L. -lammflash -Wl,-rpath,'$ORIGIN' -o example
program example
  use ammflash
  implicit none
  real(c_double), parameter :: feed(6) = [63, 21, 3, 0, 4, 9], P = 150d5  ! H2, N2, NH3, H2O, Ar, CH4
  type(ammflash_state) :: inlet, separator, letdown
  type(ammflash_reaction) :: bed
  type(ammflash_properties) :: liquid

  if (ammflash_flash(AMMFLASH_TP, 673.15d0, P, feed, inlet) /= AMMFLASH_OK) error stop "inlet"
  if (ammflash_equilibrium(AMMFLASH_PH, P, inlet%H, feed, AMMFLASH_KP_FUCHS, 0d0, bed) /= AMMFLASH_OK) error stop "bed"
  call warn(bed%warnings)
  print "(a, f6.2, a, f6.3, a)", "adiabatic bed: ", bed%T, " K, ", 100 * bed%y(AMMFLASH_NH3), " % NH3"

  if (ammflash_flash(AMMFLASH_TP, 253.15d0, P, bed%y, separator) /= AMMFLASH_OK) error stop "separator"
  call warn(separator%warnings)
  print "(a, f7.5)", "separator: VF ", separator%VF

  if (ammflash_phase(AMMFLASH_LIQUID, separator%T, P, separator%x, liquid) /= AMMFLASH_OK) error stop "liquid"
  if (ammflash_flash(AMMFLASH_PH, 20d5, liquid%H, separator%x, letdown) /= AMMFLASH_OK) error stop "letdown"
  call warn(letdown%warnings)
  print "(a, f6.2, a, f7.5)", "letdown: ", letdown%T, " K, VF ", letdown%VF

contains
  subroutine warn(warnings)
    integer(c_int64_t), intent(in) :: warnings
    character(len=1000) :: text
    if (ammflash_warning_text(warnings, text, len(text, c_size_t)) > 0) &
      print "(2a)", "warning: ", text(:index(text, c_null_char) - 1)
  end subroutine
end program
