package engine

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

func TestAContenderThatGivesUpLeavesAnothersFavourAlone(t *testing.T) {
	inBubble(t, manual(), func(t *testing.T, _ *simfs.FS, s *Store) {
		statement := &Contender{store: s, trusted: true, losses: lossesBeforeFavour}
		statement.lose(t.Context(), rawNamespace)
		defer statement.retire()

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		impatient := &Contender{store: s, losses: lossesBeforeFavour}
		impatient.lose(ctx, rawNamespace)
		impatient.retire()
		assert.True(t, s.Contended())
	})
}
