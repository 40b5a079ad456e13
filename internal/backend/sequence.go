package backend

import (
	"fmt"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/wire"
)

// ErrSequenceEnded is the ErrTooLarge of [Map.Advance].
var ErrSequenceEnded = fmt.Errorf("the next key would be %w", errs.ErrTooLarge)

// MayHaveNumbers reports whether a map's keys are msgpack, so that its sequence has to stay above them.
func MayHaveNumbers(definition Definition) bool {
	format := definition.KeyFormat
	return format == schema.DefaultKey+"int" || format == schema.Msgpack || format == ""
}

// NumberOf returns the number that such a key is, or zero if the sequence cannot reach it.
func NumberOf(key []byte) int64 {
	in := wire.Reader{Data: key}
	if token, err := in.Next(); err == nil && token.Family == wire.Uint && in.Pos == len(key) {
		return max(int64(token.N), 0)
	}
	return 0
}
