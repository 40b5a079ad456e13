package engine

import "encoding/binary"

// A structure may have a note: one record that outlasts Clear, and goes with Drop. A repo keeps its
// sequence there, and a queue the times of its pushes. The note lies outside the structure's namespaces,
// so a change to it is in conflict with no transaction, and a release that does not know it leaves it alone.

func noteKey(namespace uint32) []byte {
	return binary.AppendUvarint(make([]byte, 0, binary.MaxVarintLen32), uint64(namespace))
}

// Note returns the structure's, as Get does.
func (e Editor) Note() (value []byte, found bool, err error) {
	return Editor{e.edit, noteNamespace}.Get(noteKey(e.namespace))
}

// SetNote changes it.
func (e Editor) SetNote(value []byte) { Editor{e.edit, noteNamespace}.Put(noteKey(e.namespace), value) }

// Sequence returns a note that is one number.
func (e Editor) Sequence() (n int64, found bool, err error) {
	value, found, err := e.Note()
	n, width := binary.Varint(value)
	return n, found && width > 0, err
}

// SetSequence changes it.
func (e Editor) SetSequence(n int64) { e.SetNote(binary.AppendVarint(e.Scratch(), n)) }
