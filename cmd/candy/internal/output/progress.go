package output

import (
	"fmt"
	"io"
	"sync"
	"time"
)

const progressInterval = 500 * time.Millisecond

// Progress keeps one line of a terminal up to date with a status and the time that
// has passed, until stop erases it. Work that ends soon shows nothing. Status is
// called from another goroutine.
func Progress(terminal io.Writer, status func() string) (stop func()) {
	done, start := make(chan struct{}), time.Now()
	var running sync.WaitGroup
	running.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		// Spaces erase on every terminal, which an escape sequence does not.
		for shown := 0; ; {
			select {
			case <-ticker.C:
				line := fmt.Sprintf("%s (%v)", status(), time.Since(start).Truncate(time.Second))
				shown = max(shown, len(line))
				_, _ = fmt.Fprintf(terminal, "\r%-*s", shown, line)
			case <-done:
				if shown > 0 {
					_, _ = fmt.Fprintf(terminal, "\r%*s\r", shown, "")
				}
				return
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		running.Wait()
	})
}
