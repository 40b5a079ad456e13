package candy

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/candystore/candystore/internal/transfer"
)

// Copy puts all of src, as it is at one moment, into dst: the raw keys, each structure with its indexes and its
// sequence, the expiries of caches, and each job with its ID, state and attempts. Either may be a folder or
// on PostgreSQL. It holds a few megabytes at a time. Reads and writes of src go on meanwhile.
//
// It gives [ErrExists] unless dst is empty. Nobody else may use dst until it returns. If it does not
// finish, dst still opens, but gives [ErrCorrupt] for any use other than another Copy into it, which starts over.
func Copy(ctx context.Context, dst, src *DB) error {
	if dst == nil || src == nil || dst == src {
		return fmt.Errorf("candy: %w: Copy needs two stores that are open", fs.ErrInvalid)
	}
	return transfer.Copy(ctx, dst, src.store(), new(transfer.Progress))
}
