import { expect, it } from 'vitest';
import { nameSockets } from '../../src/board/init/naming.js';

/** Sockets are separated by `|`, and a file's folder comes before `/`. What the hand-off file calls the block follows `@`. */
function named(text) {
  const file = (path) => ({ stem: path.split('/').at(-1), folder: path.split('/').at(-2) ?? 'out' });
  const sockets = text.split(' | ').map((group) => {
    const [files, name] = group.split(' @');
    return { files: files.split(' ').map(file), name };
  });
  return nameSockets(sockets)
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
  [
    'turn_left/top_i_part_turn_left_inst_0_partial turn_right/top_i_part_turn_right_inst_0_partial',
    'part: turn_left turn_right',
  ],
  ['top_i_part_turn_left_inst_0_partial top_i_part_turn_right_inst_0_partial @part', 'part: turn_left turn_right'],
  ['inst_tick_tick_up_partial inst_tick_tick_down_partial', 'inst_tick: tick_up tick_down'],
  [
    'u_shift_shift_left_partial u_shift_shift_right_partial | u_count_count_up_partial u_count_count_down_partial',
    'u_shift: shift_left shift_right | u_count: count_up count_down',
  ],
  ['top_inst_shift_shift_left top_inst_shift_shift_right', 'top_inst_shift: shift_left shift_right'],
  ['blink_0 blink_7 blink_f', 'socket_0: blink_0 blink_7 blink_f'],
  ['blink_0 blink_7 blink_f @leds', 'leds: blink_0 blink_7 blink_f'],
  ['blink_0 blink_7 blink_f @blink', 'blink: blink_0 blink_7 blink_f'],
  ['copy_a0 | copy_a1 | copy_b0 edge_b0', 'a0: copy | a1: copy | b0: copy edge'],
  ['add_pblock_inst_partial sub_pblock_inst_partial mul', 'pblock_inst: add sub mul'],
  ['add_pblock_math_partial sub_pblock_math_partial @math', 'math: add sub'],
  ['adder_0 mult_0 | adder_1 mult_1', '0: adder mult | 1: adder mult'],
  ['pr_0_8_bit pr_0_aes | pr_1_aes', 'pr_0: 8_bit aes | pr_1: aes'],
  ['prio_i_pr_0_fir_pr_0_partial | prio_i_pr_1_fir_pr_1_partial', 'pr_0: fir | pr_1: fir'],
  ['partial_1 partial_2', 'socket_0: partial_1 partial_2'],
  ['socket_1_fir | fft', 'socket_1: fir | socket_2: fft'],
  ['blur_k sobel_k', 'socket_0: blur_k sobel_k'],
  ['shift_left shift_right @rp', 'rp: shift_left shift_right'],
  ['left_gpio left_uart @pr_0 | right_gpio right_uart @pr_1', 'pr_0: gpio uart | pr_1: gpio uart'],
  ['cp_i_video_pr_2_video_pr_2_add_inst_0_partial @pr_2', 'pr_2: add'],
  ['old/pr_0_fir new/pr_0_fir pr_0_fft', 'pr_0: old_fir new_fir out_fft'],
  ['PR_0_a+b pr_0_c#', 'PR_0: a_b c'],
])('%s', (files, names) => {
  expect(named(files)).toBe(names);
});
