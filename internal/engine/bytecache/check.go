package bytecache

import (
	"cmp"
	"context"

	"github.com/candystore/candystore/internal/engine"
)

func countAll(ctx context.Context, sp *engine.Space) (t totals, err error) {
	for e, err := range sp.All() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return t, err
		}
		t.count(1, e.Key, engine.Info{Present: true, Size: len(e.Value)})
	}
	return t, nil
}

// Check is as in [engine.Kind].
func Check(ctx context.Context, sp *engine.Space) error {
	counted, err := countAll(ctx, sp)
	if err != nil {
		return err
	}
	stored, err := engine.Read(sp.Direct(), loadTotals)
	if err == nil && stored != counted {
		return sp.Wrap(totalsName.Broken())
	}
	return err
}

// Mend is as in [engine.Kind].
func Mend(ctx context.Context, sp *engine.Space) error {
	counted, err := countAll(ctx, sp)
	if err != nil {
		return err
	}
	return engine.Apply(sp.Direct(), 0, func(e engine.Editor) error {
		counted.save(e)
		return nil
	})
}

// Recognizes is as in [engine.Kind].
func Recognizes(e engine.Editor) bool {
	t, err := loadTotals(e)
	return err == nil && e.Annex().Len() == 1 && t.entries == e.Len() && t.entries > 0
}
