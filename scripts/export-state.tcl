# Writes what reconfd needs to save and move a reconfigurable module. In Vivado, with a routed configuration open:
#
#   source export-state.tcl
#   reconfd_export design_1_i/pr_0 outputs/pr_0_fir
#
# That gives outputs/pr_0_fir.bit, .ll and .cells. Do it for each module in each socket.

# Lists the flip-flops, LUT memories and block RAMs below an instance, each with its site and BEL.
proc reconfd_write_cells {instance path} {
  set file [open $path w]
  puts $file "instance $instance"
  foreach cell [get_cells -hierarchical -filter {IS_PRIMITIVE && PRIMITIVE_LEVEL != MACRO}] {
    set name [get_property NAME $cell]
    if {![string equal -length [string length "$instance/"] "$instance/" $name]} continue
    if {![regexp {^(FD|LD|RAM|SRL|FIFO)} [get_property REF_NAME $cell]]} continue
    puts $file "[get_property LOC $cell] [get_property BEL $cell] $name"
  }
  close $file
}

proc reconfd_export {instance stem} {
  write_bitstream -force -logic_location_file -cell $instance $stem.bit
  reconfd_write_cells $instance $stem.cells
}
