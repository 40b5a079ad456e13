//go:build !purego

#include "textflag.h"

// func Match(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32)
TEXT ·Match(SB), NOSPLIT, $0-24
	MOVD  lanes+0(FP), R0
	MOVWU want+8(FP), R1
	VLD1  (R0), [V0.S4, V1.S4, V2.S4, V3.S4]

	// Like an atomic load, this one must not be passed by the caller's next.
	DMB $0x9

	VDUP R1, V4.S4
	VEOR V5.B16, V5.B16, V5.B16

	// Compare, and narrow the sixteen results to a byte each.
	VCMEQ V4.S4, V0.S4, V16.S4
	VCMEQ V4.S4, V1.S4, V17.S4
	VCMEQ V4.S4, V2.S4, V18.S4
	VCMEQ V4.S4, V3.S4, V19.S4
	VUZP1 V17.H8, V16.H8, V16.H8
	VUZP1 V19.H8, V18.H8, V18.H8
	VUZP1 V18.B16, V16.B16, V16.B16

	VCMEQ V5.S4, V0.S4, V20.S4
	VCMEQ V5.S4, V1.S4, V21.S4
	VCMEQ V5.S4, V2.S4, V22.S4
	VCMEQ V5.S4, V3.S4, V23.S4
	VUZP1 V21.H8, V20.H8, V20.H8
	VUZP1 V23.H8, V22.H8, V22.H8
	VUZP1 V22.B16, V20.B16, V20.B16

	// Give each byte its own bit, and add them up in eights.
	MOVD  $0x8040201008040201, R2
	VDUP  R2, V6.D2
	VAND  V6.B16, V16.B16, V16.B16
	VAND  V6.B16, V20.B16, V20.B16
	VADDP V20.B16, V16.B16, V16.B16
	VADDP V16.B16, V16.B16, V16.B16
	VADDP V16.B16, V16.B16, V16.B16

	VMOV V16.H[0], R0
	VMOV V16.H[1], R1
	MOVW R0, equal+16(FP)
	MOVW R1, zero+20(FP)
	RET

// func Checksum(seed uint32, data []byte) uint32
TEXT ·Checksum(SB), NOSPLIT|NOFRAME, $0-36
	MOVBU ·useCRC32(SB), R3
	CBZ   R3, portable
	MOVWU seed+0(FP), R0
	MOVD  data_base+8(FP), R1
	MOVD  data_len+16(FP), R2
	MVNW  R0, R0
	LSR   $3, R2, R4
	CBZ   R4, four

eight:
	MOVD.P  8(R1), R3
	CRC32CX R3, R0
	SUB     $1, R4
	CBNZ    R4, eight

four:
	TBZ     $2, R2, two
	MOVWU.P 4(R1), R3
	CRC32CW R3, R0

two:
	TBZ     $1, R2, one
	MOVHU.P 2(R1), R3
	CRC32CH R3, R0

one:
	TBZ     $0, R2, done
	MOVBU   (R1), R3
	CRC32CB R3, R0

done:
	MVNW R0, R0
	MOVW R0, ret+32(FP)
	RET

portable:
	JMP ·checksumPortable(SB)

// func Prefetch(p unsafe.Pointer)
TEXT ·Prefetch(SB), NOSPLIT, $0-8
	MOVD p+0(FP), R0
	PRFM (R0), PLDL1KEEP
	RET

// func PrefetchRange(p unsafe.Pointer, n int)
TEXT ·PrefetchRange(SB), NOSPLIT, $0-16
	MOVD p+0(FP), R0
	MOVD n+8(FP), R1

next:
	PRFM (R0), PLDL1KEEP
	ADD  $64, R0
	SUBS $64, R1
	BGT  next
	ADD  R1, R0
	SUB  $1, R0
	PRFM (R0), PLDL1KEEP
	RET
