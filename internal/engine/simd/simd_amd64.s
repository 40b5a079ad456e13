//go:build !purego

#include "textflag.h"

// func Match(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32)
TEXT ·Match(SB), NOSPLIT, $0-24
	MOVQ       lanes+0(FP), AX
	MOVL       want+8(FP), BX
	CMPB       ·useAVX512(SB), $0
	JE         avx2

	// Registers from Z16 up need no VZEROUPPER.
	VMOVDQU32    (AX), Z16
	VPBROADCASTD BX, Z17
	VPCMPEQD     Z17, Z16, K1
	VPTESTNMD    Z16, Z16, K2
	KMOVW        K1, AX
	KMOVW        K2, BX
	MOVL         AX, equal+16(FP)
	MOVL         BX, zero+20(FP)
	RET

portable:
	JMP ·matchPortable(SB)

avx2:
	CMPB         ·useAVX2(SB), $0
	JE           portable
	VMOVDQU      (AX), Y0
	VMOVDQU      32(AX), Y1
	VMOVD        BX, X2
	VPBROADCASTD X2, Y2

	VPCMPEQD  Y2, Y0, Y3
	VPCMPEQD  Y2, Y1, Y4
	VMOVMSKPS Y3, AX
	VMOVMSKPS Y4, BX
	SHLL      $8, BX
	ORL       BX, AX
	MOVL      AX, equal+16(FP)

	VPXOR     Y2, Y2, Y2
	VPCMPEQD  Y2, Y0, Y3
	VPCMPEQD  Y2, Y1, Y4
	VMOVMSKPS Y3, AX
	VMOVMSKPS Y4, BX
	SHLL      $8, BX
	ORL       BX, AX
	MOVL      AX, zero+20(FP)

	VZEROUPPER
	RET

// func Checksum(seed uint32, data []byte) uint32
TEXT ·Checksum(SB), NOSPLIT, $0-36
	MOVL seed+0(FP), AX
	MOVQ data_base+8(FP), SI
	MOVQ data_len+16(FP), CX

	// On long data hash/crc32 wins, by running three streams at once.
	CMPQ CX, $512
	JA   portable
	CMPB ·useSSE42(SB), $0
	JE   portable

	NOTL AX
	CMPQ CX, $8
	JB   four

eight:
	CRC32Q (SI), AX
	ADDQ   $8, SI
	SUBQ   $8, CX
	CMPQ   CX, $8
	JAE    eight

four:
	TESTB  $4, CX
	JZ     two
	CRC32L (SI), AX
	ADDQ   $4, SI

two:
	TESTB  $2, CX
	JZ     one
	CRC32W (SI), AX
	ADDQ   $2, SI

one:
	TESTB  $1, CX
	JZ     done
	CRC32B (SI), AX

done:
	NOTL AX
	MOVL AX, ret+32(FP)
	RET

portable:
	JMP ·checksumPortable(SB)

// func Prefetch(p unsafe.Pointer)
TEXT ·Prefetch(SB), NOSPLIT, $0-8
	MOVQ       p+0(FP), AX
	PREFETCHT0 (AX)
	RET

// func PrefetchRange(p unsafe.Pointer, n int)
TEXT ·PrefetchRange(SB), NOSPLIT, $0-16
	MOVQ p+0(FP), AX
	MOVQ n+8(FP), CX

	// The loop goes by the length alone, which is easier to predict than the alignment.
next:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	SUBQ       $64, CX
	JG         next
	PREFETCHT0 -1(AX)(CX*1)
	RET
