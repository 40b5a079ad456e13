package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
)

func TestEachCommandSaysTheSameOfAURLAsOfAFolder(t *testing.T) {
	url, s, tmp := pgtest.URL(t), storetest.New(t), t.TempDir()
	sample.Fill(t, s.DB, 40)
	require.NoError(t, s.Close())
	file := filepath.Join(tmp, "towns.csv")
	require.NoError(t, os.WriteFile(file, []byte("name,people\nEly,20\nRye,5\n"), 0o600))
	assert.Contains(t, succeed(t, "", "copy", s.Dir, url), "8 structures")
	for _, args := range [][]string{
		{"import", "places", file, "--key", "name"},
		{"set", "key", "value"},
		{"get", "key"},
		{"del", "key"},
		{"get", "sweets", "3"},
		{"sql", "UPDATE sweets SET Price = 1 WHERE Price < -30"},
		{"sql", "SELECT Price, count(*) FROM sweets GROUP BY 1 ORDER BY 1"},
		{"sql", "SELECT * FROM towns, places ORDER BY 1, 2"},
		{"queue", "jobs", "retry", "3"},
		{"queue", "jobs", "remove", "7"},
		{"queue", "jobs", "resume"},
		{"export", "shops", "--format", "csv"},
		{"schema"},
		{"ls"},
	} {
		run := func(store string) (string, int) {
			stdout, _, exitCode := attempt("", append([]string{args[0], store}, args[1:]...)...)
			return stdout, exitCode
		}
		want, wantCode := run(s.Dir)
		got, gotCode := run(url)
		assert.ElementsMatch(t, strings.Split(want, "\n"), strings.Split(got, "\n"), args)
		assert.Equal(t, [2]int{}, [2]int{wantCode, gotCode}, args)
	}
	for _, args := range [][]string{{"stats", url}, {"verify", url}, {"compact", url}, {"backup", url, filepath.Join(tmp, "backup")}, {"copy", url, filepath.Join(tmp, "back")}} {
		succeed(t, "", args...)
	}
	assert.Equal(t, succeed(t, "", "ls", s.Dir), succeed(t, "", "ls", filepath.Join(tmp, "back")))

	page := httptest.NewRecorder()
	(&uiGate{dir: url, prefix: "/token"}).ServeHTTP(page, httptest.NewRequest("GET", "http://127.0.0.1/token/", nil))
	assert.Equal(t, http.StatusOK, page.Code)
	assert.Contains(t, page.Body.String(), "sweets")
}

func TestNoCommandShowsAPasswordOrCreatesASchemaThatItDoesNotNeed(t *testing.T) {
	server := pgtest.Start(t)
	t.Chdir(t.TempDir())
	url := server.URL() + "&candy_schema=a"
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"ls", url}, "holds no store"},
		{[]string{"del", url, "key"}, "holds no store"},
		{[]string{"compact", url}, "holds no store"},
		{[]string{url}, "unknown command"},
		{[]string{"repair", url, "new"}, "needs a folder"},
		{[]string{"set", url, "key", "value"}, ""},
		{[]string{"backup", url, url}, "use 'candy copy'"},
		{[]string{"copy", url, url + "2&password=" + server.Password}, "1 item"},
		{[]string{"copy", url, url + "2"}, "choose a new folder or schema"},
		{[]string{"copy", url, "pg" + strings.TrimPrefix(url, "postgres")}, "must start with postgres://"},
		{[]string{"ls", " " + url}, "must start with postgres://"},
		{[]string{"verify", url}, "no damage"},
	} {
		stdout, stderr, _ := attempt("", c.args...)
		assert.Contains(t, stdout+stderr, c.want, c.args)
		assert.NotContains(t, stdout+stderr, server.Password, c.args)
	}
	assert.Empty(t, storetest.Must(os.ReadDir("."))(t))
}
