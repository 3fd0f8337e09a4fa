# Counts down from 2^16 and finishes with 0.
	.code16
	mov	$0x10000, %eax
1:	dec	%eax
	jnz	1b
	out	%eax, $0xf4		# the exit register
