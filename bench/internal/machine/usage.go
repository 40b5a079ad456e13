package machine

// Usage is what this process has used so far, by the kernel's count.
type Usage struct {
	ReadCalls   float64
	MajorFaults float64 // reads of the disk that a mapping made, with no system call
	ReadBytes   float64 // from the disk
	// DirtiedBytes counts each page that a write call or a store to a mapping
	// made dirty, even if its file is deleted before it reaches the disk.
	DirtiedBytes float64

	ResidentBytes, PeakResidentBytes float64 // mapped files included
}
