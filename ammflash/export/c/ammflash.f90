! ammflash.h for Fortran 2003. That file says what each name means. Here components count from 1.
module ammflash
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: AMMFLASH_H2 = 1, AMMFLASH_N2 = 2, AMMFLASH_NH3 = 3, AMMFLASH_H2O = 4, AMMFLASH_AR = 5, &
    AMMFLASH_CH4 = 6, AMMFLASH_COMPONENTS = 6
  enum, bind(c)
    enumerator :: AMMFLASH_OK = 0, AMMFLASH_BAD_INPUT, AMMFLASH_NOT_CONVERGED, AMMFLASH_NO_SOLUTION
    enumerator :: AMMFLASH_TP = 0, AMMFLASH_PH, AMMFLASH_PS, AMMFLASH_TVF, AMMFLASH_PVF
    enumerator :: AMMFLASH_VAPOR = 1, AMMFLASH_LIQUID
    enumerator :: AMMFLASH_KP_FUCHS = 0, AMMFLASH_KP_FUCHS_PRINTED, AMMFLASH_KP_GILLESPIE_BEATTIE, &
      AMMFLASH_KP_PACKAGE, AMMFLASH_KP_IDEAL, AMMFLASH_KP_DYSON_SIMON
  end enum

  type, bind(c) :: ammflash_state
    real(c_double) :: T, P, VF, H, S, V, x(AMMFLASH_COMPONENTS), y(AMMFLASH_COMPONENTS)
    integer(c_int64_t) :: warnings, phases
  end type

  type, bind(c) :: ammflash_properties
    real(c_double) :: H, S, V, Z, Cp, ln_phi(AMMFLASH_COMPONENTS)
  end type

  type, bind(c) :: ammflash_reaction
    real(c_double) :: T, P, H, extent, moles, y(AMMFLASH_COMPONENTS)
    integer(c_int64_t) :: warnings
  end type

  interface
    integer(c_int) function ammflash_flash(pair, first, second, z, state) bind(c)
      import
      integer(c_int), value :: pair
      real(c_double), value :: first, second
      real(c_double), intent(in) :: z(AMMFLASH_COMPONENTS)
      type(ammflash_state), intent(out) :: state
    end function

    integer(c_int) function ammflash_phase(phase, T, P, z, properties) bind(c)
      import
      integer(c_int), value :: phase
      real(c_double), value :: T, P
      real(c_double), intent(in) :: z(AMMFLASH_COMPONENTS)
      type(ammflash_properties), intent(out) :: properties
    end function

    integer(c_int) function ammflash_equilibrium(pair, first, second, z, kp, approach, reaction) bind(c)
      import
      integer(c_int), value :: pair, kp
      real(c_double), value :: first, second, approach
      real(c_double), intent(in) :: z(AMMFLASH_COMPONENTS)
      type(ammflash_reaction), intent(out) :: reaction
    end function

    integer(c_size_t) function ammflash_warning_text(warnings, text, size) bind(c)
      import
      integer(c_int64_t), value :: warnings
      character(kind=c_char), intent(out) :: text(*)
      integer(c_size_t), value :: size
    end function
  end interface
end module
