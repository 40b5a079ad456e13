//go:build !linux

package machine

import (
	"errors"
	"os"
)

// ErrUnavailable is what the calls that need Linux give.
var ErrUnavailable = errors.New("this measurement is unavailable here, as it needs Linux")

// ReadUsage gives ErrUnavailable.
func ReadUsage() (Usage, error) { return Usage{}, ErrUnavailable }

// DeviceWrites knows nothing.
func DeviceWrites(string) (bytes float64, known bool) { return 0, false }

// Fdatasync gives ErrUnavailable.
func Fdatasync(*os.File) error { return ErrUnavailable }

func evict(*os.File) error { return ErrUnavailable }
