package main

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
)

func TestPromptOutlivesErrorsAndHoldsNoLockWhileItWaits(t *testing.T) {
	var stdout, stderr strings.Builder
	s := &sqlSession{app: &app{stdout: &stdout, stderr: &stderr, json: true}, dir: t.TempDir()}
	lines := []string{"CREATE TABLE t (n INTEGER);", "SELECT nope FROM t;", "INSERT INTO t (n)", "VALUES (7); SELECT n FROM t;"}
	var prompts string
	require.NoError(t, s.prompt(t.Context(), func(prompt string) (string, error) {
		db, err := candy.Open(s.dir, nil)
		require.NoError(t, err)
		require.NoError(t, db.Close())
		if prompts += prompt; len(lines) == 0 {
			return "", io.EOF
		}
		line := lines[0]
		lines = lines[1:]
		return line, nil
	}))
	assert.Equal(t, "candy> candy> candy>   ...> candy> ", prompts)
	assert.Equal(t, `{"changed":1}`+"\n"+`{"n":7}`+"\n", stdout.String())
	assert.Contains(t, stderr.String(), `"nope"`)
}
