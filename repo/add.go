package repo

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// Add stores a value under the repo's next number, and returns that. SQL's INSERT and the
// command's import draw from the same sequence.
//
// The first number is 1, or above the highest key that the repo then has. From there on none is given twice,
// even after a delete or a restart, and none that Set has used. A call that fails or is rolled back
// leaves a gap, so transactions that add are not in conflict. When K has no higher number, Add gives [candy.ErrTooLarge].
func Add[K ~int | ~int32 | ~int64 | ~uint | ~uint32 | ~uint64, V any](ctx context.Context, r *Repo[K, V], value V) (K, error) {
	c := r.keyed.Begin()
	defer c.End()
	if err := c.EncodeValue(ctx, value); err != nil {
		return 0, err
	}
	for {
		n, err := r.bytes.Advance(ctx, 0, 1)
		if err != nil {
			return 0, err
		}
		key := K(n)
		if int64(key) != n {
			return 0, r.bytes.Wrap(fmt.Errorf("the next key, %d, is %w for %T", n, candy.ErrTooLarge, key))
		}
		if err := c.EncodeKey(key); err != nil {
			return 0, err
		}
		// Another writer may have taken the key just now.
		switch added, err := r.bytes.CompareAndSwap(ctx, c.Key, backend.Value{}, backend.Some(c.Value)); {
		case err != nil:
			return 0, err
		case added:
			return key, nil
		}
	}
}
