// Writes the UART's scratch register 16,384 times, and finishes.
	mov	x0, #0x4000
	mov	x1, #0x01000000
1:	strb	w0, [x1, #7]
	subs	x0, x0, #1
	b.ne	1b
	mov	x1, #0x02000000
	str	x0, [x1]
