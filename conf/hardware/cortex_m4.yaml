# The exported C on an Arm Cortex-M4, cross-compiled and run in an emulator.
name: cortex_m4
clock_hz: 64e6
# Assumed, since the emulator counts only instructions. Loads and taken branches take 2 or 3 cycles.
cycles_per_instruction: 1.5
compiler: null  # gcc or clang; null: arm-none-eabi-gcc if it is installed, else ziglang's clang
portable: false  # true leaves out the kernels for the DSP extension
