package codec_test

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/codec"
)

func TestZerosAreSavedAndNothingCarriesOver(t *testing.T) {
	type row struct {
		N    int      `msgpack:",omitempty"`
		Tags []string `msgpack:",omitempty"`
	}
	rows := []row{{5, []string{"x"}}, {}, {6, []string{"y"}}, {}}
	var scanned []row
	var reused row
	for _, r := range rows {
		require.NoError(t, codec.Msgpack[row]().Decode(encode(t, r), &reused))
		scanned = append(scanned, reused)
	}
	assert.Equal(t, rows, scanned)
	assertRoundTrips(t, map[int]row{0: rows[0], 1: rows[1], 2: rows[2], 3: rows[3]})
}

func TestFieldsMayBeAddedRemovedAndReordered(t *testing.T) {
	type later struct {
		Tags  []string
		Email string
		Name  string
	}
	assert.Equal(t, later{Tags: ada.Tags, Name: ada.Name}, decode[later](t, encode(t, ada)))
}

func TestNamesMatchExactlyFirstThenInAnyCase(t *testing.T) {
	type lower struct {
		V map[string]int `msgpack:"v"`
	}
	exact, folded := map[string]int{"exact": 1}, map[string]int{"folded": 1}
	type exactFirst struct {
		A map[string]int `msgpack:"v"`
		B map[string]int `msgpack:"V"`
	}
	type exactLast struct {
		B map[string]int `msgpack:"V"`
		A map[string]int `msgpack:"v"`
	}
	assert.Equal(t, folded, decode[lower](t, encode(t, box[map[string]int]{folded})).V)
	assert.Equal(t, exact, decode[lower](t, encode(t, exactFirst{exact, folded})).V)
	assert.Equal(t, exact, decode[lower](t, encode(t, exactLast{folded, exact})).V)
	assert.Nil(t, decode[lower](t, encode(t, exactLast{folded, nil})).V)
	assertRoundTrips(t, exactFirst{exact, folded})
}

func TestAliasReadsAFormerName(t *testing.T) {
	type renamed struct {
		Value int `msgpack:",alias:V"`
	}
	assert.Equal(t, renamed{7}, decode[renamed](t, encode(t, box[int]{7})))
	assert.Equal(t, renamed{7}, decode[renamed](t, encode(t, map[string]int{"v": 7})))
}

func TestArrayStructNeedsEveryField(t *testing.T) {
	assertUndecodable[pair[int, int]](t, encode(t, []int{1}))
	assertUndecodable[pair[int, int]](t, encode(t, []int{1, 2, 3}))
	assert.Equal(t, pair[int, int]{1, 2}, decode[pair[int, int]](t, encode(t, []int{1, 2})))
}

func TestWideStructKeepsAnyNumberOfItsFields(t *testing.T) {
	type wide struct {
		_msgpack struct{} `msgpack:",omitempty"` //nolint:unused // carries the tag

		A0, A1, A2, A3, A4, A5, A6, A7, A8, A9 int
		B0, B1, B2, B3, B4, B5, B6, B7, B8, B9 int
		C0, C1, C2, C3, C4, C5, C6, C7, C8, C9 int
		D0, D1, D2, D3, D4, D5, D6, D7, D8, D9 int
		E0, E1, E2, E3, E4, E5, E6, E7, E8, E9 int
		F0, F1, F2, F3, F4, F5, F6, F7, F8, F9 int
		G0, G1, G2, G3, G4, G5, G6, G7, G8, G9 int
	}
	var v wide
	for f, fv := range reflect.ValueOf(&v).Elem().Fields() {
		if f.IsExported() {
			fv.SetInt(1)
		}
		assertRoundTrips(t, v)
	}
}

type (
	Base struct {
		ID   int
		Note string
	}
	hiddenBase struct{ ID int }
)

func TestShadowedFieldIsRefusedRatherThanLost(t *testing.T) {
	type shadowing struct {
		Base
		ID int
	}
	assertRoundTrips(t, shadowing{Base{Note: "kept"}, 2})
	assertUnsupported(t, shadowing{Base{ID: 1}, 2})
}

func TestNilEmbeddedPointerStaysNil(t *testing.T) {
	type outer struct {
		*Base
		N int
	}
	assertRoundTrips(t, outer{nil, 1})
	assertRoundTrips(t, outer{&Base{}, 1})
}

func TestEmbeddedPointerToUnexportedStructMustBeNil(t *testing.T) {
	type outer struct {
		*hiddenBase
		N int
	}
	assertRoundTrips(t, outer{nil, 1})
	assert.Equal(t, outer{nil, 1}, decode[outer](t, marshal(t, outer{nil, 1})))
	assertUnsupported(t, outer{&hiddenBase{1}, 1})
	assertUndecodable[outer](t, encode(t, hiddenBase{1}))
}

func TestStructMayEmbedItself(t *testing.T) {
	type Node struct {
		*Node
		N int
	}
	assertRoundTrips(t, Node{&Node{nil, 2}, 1})
}

func TestInlinedStructReadsItsFormerNestedForm(t *testing.T) {
	type inlined struct{ Base }
	base := Base{1, "note"}
	assert.Equal(t, inlined{base}, decode[inlined](t, encode(t, struct{ Base Base }{base})))
}

func TestInternedStringsSurviveTheRemovalOfAField(t *testing.T) {
	type before struct {
		A, B, C string `msgpack:",intern"`
	}
	type after struct {
		B, C string `msgpack:",intern"`
	}
	assert.Equal(t, after{"bbb", "aaa"}, decode[after](t, encode(t, before{"aaa", "bbb", "aaa"})))

	assertUnsupported(t, pair[before, bag]{Second: bag{[]any{before{"aaa", "bbb", "aaa"}}}})
	assertUnsupported(t, struct {
		N int `msgpack:",intern"`
	}{})
}
