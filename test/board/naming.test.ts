import { expect, it } from 'vitest';
import { nameGroups } from '../../src/board/init/naming.js';

/** Sockets are separated by `|`, and a file's folder comes before `/`. */
function named(text) {
  const file = (path) => ({ stem: path.split('/').at(-1), folder: path.split('/').at(-2) ?? 'out' });
  const groups = text.split(' | ').map((group) => group.split(' ').map(file));
  return nameGroups(groups)
    .map(({ socket, modules }) => `${socket}: ${modules.join(' ')}`)
    .join(' | ');
}

it.each([
  ['pr_0_gpio pr_0_led_pattern | pr_1_gpio pr_1_led_pattern', 'pr_0: gpio led_pattern | pr_1: gpio led_pattern'],
  ['gpio_rp0 uart_rp0 | gpio_rp1 uart_rp1', 'rp0: gpio uart | rp1: gpio uart'],
  ['left_fir left_fft | right_fir right_fft', 'left: fir fft | right: fir fft'],
  ['fir_left fft_left | fir_right fft_right', 'left: fir fft | right: fir fft'],
  ['left_led_a left_led_b | right_led_a right_led_b', 'left: led_a led_b | right: led_a led_b'],
  ['rm_fir_left rm_fft_left | rm_fir_right rm_fft_right', 'left: rm_fir rm_fft | right: rm_fir rm_fft'],
  ['left_fir | right_fir', 'left: fir | right: fir'],
  ['fir_left | fir_right', 'left: fir | right: fir'],
  ['pr_0_fir | pr_1_fft', 'pr_0: fir | pr_1: fft'],
  ['full_add_pblock_inst_partial full_sub_pblock_inst_partial', 'pblock_inst: full_add full_sub'],
  ['cfg_a_pblock_count_partial | cfg_a_pblock_shift_partial', 'pblock_count: cfg_a | pblock_shift: cfg_a'],
  ['config_add_math_partial config_mul_math_partial', 'math: config_add config_mul'],
  ['top_i_rp_0_add_inst_0_partial top_i_rp_0_mul_inst_0_partial', 'rp_0: add mul'],
  [
    'd_1_i_audio_fir_inst_0_partial d_1_i_audio_iir_inst_0_partial | d_1_i_video_fir_inst_1_partial d_1_i_video_iir_inst_1_partial',
    'audio: fir iir | video: fir iir',
  ],
  ['left/gpio left/uart | right/gpio right/uart', 'left: gpio uart | right: gpio uart'],
  ['gpio/rp0 uart/rp0 | uart/rp2', 'rp0: gpio uart | rp2: uart'],
  ['add/top_pblock_1_partial mul/top_pblock_1_partial', 'pblock_1: add mul'],
  ['add/partial mul/partial', 'socket_0: add mul'],
  ['adder maximum', 'socket_0: adder maximum'],
  ['partial_adder', 'socket_0: adder'],
  ['PR_0_a+b pr_0_c#', 'PR_0: a_b c'],
])('%s', (files, names) => {
  expect(named(files)).toBe(names);
});
