# Watches the TSC for two seconds. Finishes with 0, or with 1 if the TSC ever went back.
# Steps are signed differences, so passing 2^64 is a step forward like any other.
	.code16
	mov	$2000, %eax
	mul	%ebx			# the monitor leaves the TSC's kHz in ebx
	mov	%eax, %ebx		# ecx:ebx = the ticks that remain
	mov	%edx, %ecx
	rdtsc
	mov	%eax, %esi		# edi:esi = the last reading
	mov	%edx, %edi

1:	pause
	rdtsc
	sub	%esi, %eax		# edx:eax = the step
	sbb	%edi, %edx
	js	went_back
	add	%eax, %esi
	adc	%edx, %edi
	sub	%eax, %ebx
	sbb	%edx, %ecx
	jnc	1b

	xor	%eax, %eax
	out	%eax, $0xf4		# the exit register
went_back:
	mov	$1, %eax
	out	%eax, $0xf4
