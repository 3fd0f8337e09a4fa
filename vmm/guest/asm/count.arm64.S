// Counts down from 2^20 and finishes with 0. That is 2,097,154 instructions: the last one traps, so
// it does not retire.
	movz	x0, #0x10, lsl #16
1:	subs	x0, x0, #1
	b.ne	1b
	movz	x1, #0x200, lsl #16	// the exit register
	str	x0, [x1]
