! gfortran clia.f90 example.f90 clia.c -lzmq -o worker && ./worker tcp://127.0.0.1:5555 [worker.key]
program example
  use, intrinsic :: iso_fortran_env, only: error_unit
  use clia
  implicit none
  type(c_ptr) :: worker
  character(512) :: address, key_file
  real(c_double) :: thickness, ribs
  logical :: steel
  integer :: status

  call get_command_argument(1, address)
  call get_command_argument(2, key_file)
  worker = clia_open(address, key_file)
  do while (clia_ask(worker) == CLIA_OK)
    thickness = clia_number(worker, "thickness")
    ribs = clia_number(worker, "ribs")
    steel = clia_text(worker, "alloy") == "steel"
    if (thickness < 1.2d0) then
      status = clia_fail(worker, "too thin to mesh")
      cycle
    end if
    call clia_output(worker, "mass", merge(7.8d0, 2.7d0, steel)*thickness*(10 + ribs))
    call clia_output(worker, "sag", 1d-3/(merge(210, 70, steel)*thickness**2*ribs))
    status = clia_tell(worker)
  end do
  if (clia_error(worker) /= "") then
    write (error_unit, "(a)") clia_error(worker)
    stop 1
  end if
  call clia_close(worker)
end program
