//go:build cgo

package sqlqueue

import _ "github.com/mattn/go-sqlite3" // the driver that links SQLite's C code

var cgoDrivers = []Driver{{Module: "github.com/mattn/go-sqlite3", name: "sqlite3", params: "?_stmt_cache_size=16&_mutex=no"}}
