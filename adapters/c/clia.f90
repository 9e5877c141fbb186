! The functions of clia.h for Fortran 2003, with Fortran strings. Trailing blanks are dropped.
module clia
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: c_ptr, c_double, clia_open, clia_set_limits, clia_ask, clia_id, clia_number, clia_text
  public :: clia_output, clia_tell, clia_fail, clia_error, clia_close

  integer, parameter, public :: CLIA_DONE = 0, CLIA_OK = 1

  interface
    type(c_ptr) function c_open(address, key_file) bind(c, name="clia_open")
      import
      character(kind=c_char), intent(in) :: address(*), key_file(*)
    end function
    subroutine clia_set_limits(worker, timeout_seconds, max_failures) bind(c)
      import
      type(c_ptr), value :: worker
      integer(c_int), value :: timeout_seconds, max_failures
    end subroutine
    integer(c_int) function clia_ask(worker) bind(c)
      import
      type(c_ptr), value :: worker
    end function
    integer(c_long_long) function clia_id(worker) bind(c)
      import
      type(c_ptr), value :: worker
    end function
    real(c_double) function c_number(worker, name) bind(c, name="clia_number")
      import
      type(c_ptr), value :: worker
      character(kind=c_char), intent(in) :: name(*)
    end function
    type(c_ptr) function c_text(worker, name) bind(c, name="clia_text")
      import
      type(c_ptr), value :: worker
      character(kind=c_char), intent(in) :: name(*)
    end function
    subroutine c_output(worker, name, number) bind(c, name="clia_output")
      import
      type(c_ptr), value :: worker
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end subroutine
    integer(c_int) function clia_tell(worker) bind(c)
      import
      type(c_ptr), value :: worker
    end function
    integer(c_int) function c_fail(worker, reason) bind(c, name="clia_fail")
      import
      type(c_ptr), value :: worker
      character(kind=c_char), intent(in) :: reason(*)
    end function
    type(c_ptr) function c_error(worker) bind(c, name="clia_error")
      import
      type(c_ptr), value :: worker
    end function
    subroutine clia_close(worker) bind(c)
      import
      type(c_ptr), value :: worker
    end subroutine
    integer(c_size_t) function strlen(string) bind(c)
      import
      type(c_ptr), value :: string
    end function
  end interface

contains

  type(c_ptr) function clia_open(address, key_file)
    character(*), intent(in) :: address, key_file
    clia_open = c_open(trim(address)//c_null_char, trim(key_file)//c_null_char)
  end function

  real(c_double) function clia_number(worker, name)
    type(c_ptr), intent(in) :: worker
    character(*), intent(in) :: name
    clia_number = c_number(worker, trim(name)//c_null_char)
  end function

  function clia_text(worker, name) result(text)
    type(c_ptr), intent(in) :: worker
    character(*), intent(in) :: name
    character(:), allocatable :: text
    text = from_c(c_text(worker, trim(name)//c_null_char))
  end function

  subroutine clia_output(worker, name, number)
    type(c_ptr), intent(in) :: worker
    character(*), intent(in) :: name
    real(c_double), intent(in) :: number
    call c_output(worker, trim(name)//c_null_char, number)
  end subroutine

  integer function clia_fail(worker, reason)
    type(c_ptr), intent(in) :: worker
    character(*), intent(in) :: reason
    clia_fail = c_fail(worker, trim(reason)//c_null_char)
  end function

  function clia_error(worker) result(text)
    type(c_ptr), intent(in) :: worker
    character(:), allocatable :: text
    text = from_c(c_error(worker))
  end function

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(string, letters, [strlen(string)])
    allocate (character(size(letters)) :: text)
    do i = 1, size(letters)
      text(i:i) = letters(i)
    end do
  end function

end module
