package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// formatReport shows at most limit items of each list, or all if limit is 0.
func formatReport(found findings, duplicates []duplicateSet, limit int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "files: %d\n", found.files)
	writeNames(&b, "", "added", found.added, limit)
	writeNames(&b, "", "modified", found.modified, limit)
	writeNames(&b, "", "removed", found.removed, limit)
	if len(found.unreadable) > 0 {
		writeNames(&b, "", "unreadable", found.unreadable, limit)
	}
	writeList(&b, "", "sets of duplicates", duplicates, limit, func(set duplicateSet) {
		writeNames(&b, "  ", fmt.Sprintf("copies of %d bytes", set.size), set.names, limit)
	})
	return b.String()
}

func writeNames(b *strings.Builder, indent, title string, names []string, limit int) {
	writeList(b, indent, title, names, limit, func(name string) {
		fmt.Fprintf(b, "%s  %s\n", indent, printable(filepath.ToSlash(name)))
	})
}

func writeList[T any](b *strings.Builder, indent, title string, items []T, limit int, writeItem func(T)) {
	fmt.Fprintf(b, "%s%s: %d\n", indent, title, len(items))
	for i, item := range items {
		if i == limit && limit > 0 {
			fmt.Fprintf(b, "%s  ... and %d more\n", indent, len(items)-limit)
			return
		}
		writeItem(item)
	}
}

// printable quotes text that a terminal would garble or obey.
func printable(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return strconv.Quote(text)
	}
	return text
}
