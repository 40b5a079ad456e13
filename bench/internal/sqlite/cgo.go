//go:build cgo

package sqlite

import _ "github.com/mattn/go-sqlite3" // the driver that links SQLite's C code

var cgoDrivers = []Driver{{Name: "mattn", Module: "github.com/mattn/go-sqlite3", registered: "sqlite3", params: "?_stmt_cache_size=16&_mutex=no"}}
