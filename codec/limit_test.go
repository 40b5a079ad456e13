package codec

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCycleThroughLargeValuesStopsAtTheSizeLimit(t *testing.T) {
	lap := []any{make([]byte, 1000), nil}
	lap[1] = lap

	// This start counts nearly all the limit as written, without the memory.
	e := encoder{start: 2500 - maxEncoded}
	v := reflect.ValueOf(lap)
	assert.ErrorIs(t, planFor(v.Type()).encode(&e, v), errTooLong)
	assert.Less(t, len(e.buf), 4000)
}
