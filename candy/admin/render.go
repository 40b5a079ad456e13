package admin

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/candystore/candystore/internal/table"
)

//go:embed pages/*.html
var files embed.FS

//go:embed pages/style.css
var storedStyle string

// style is part of each page, and allowed by its hash. A browser hashes it with Unix line ends.
var style = strings.ReplaceAll(storedStyle, "\r\n", "\n")

var policy = sync.OnceValue(func() string {
	hash := sha256.Sum256([]byte(style))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) +
		"'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
})

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"style": func() template.CSS { return template.CSS(style) },
		"link":  link, "count": showCount[int], "count64": showCount[int64], "size": showSize, "age": showAge, "share": showShare, "text": showText,
	}).ParseFS(files, "pages/*.html"))
})

// page is a template, and what it is to show.
type page struct {
	template string
	Title    string
	Content  any // the template's own type
}

func render(w http.ResponseWriter, status int, p page) {
	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, p.template+".html", p); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", policy())
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin") // With none at all, a browser would hide a POST's origin too.
	header.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(body.Bytes()) // The visitor may have left.
}

// link returns the address of a structure's page. The rest is names and values of parameters.
func link(name string, rest ...string) string {
	query := url.Values{"name": {name}}
	for i := 0; i+1 < len(rest); i += 2 {
		if rest[i+1] != "" {
			query.Set(rest[i], rest[i+1])
		}
	}
	return "?" + query.Encode()
}

func showCount[N int | int64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0 && n > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func showSize(bytes int64) string {
	if bytes < 1<<10 {
		return fmt.Sprint(bytes, " B")
	}
	size, unit := float64(bytes)/(1<<10), 0
	for ; size >= 1<<10; unit++ {
		size /= 1 << 10
	}
	return fmt.Sprintf("%.1f %ciB", size, "KMGTPE"[unit])
}

func showAge(d time.Duration) string {
	switch s := int64(d / time.Second); {
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%d min %d s", s/60, s%60)
	case s < 86400:
		return fmt.Sprintf("%d h %d min", s/3600, s/60%60)
	default:
		return fmt.Sprintf("%d d %d h", s/86400, s/3600%24)
	}
}

func showShare(part, whole int64) string {
	if whole == 0 {
		return "–"
	}
	return fmt.Sprintf("%.0f%%", 100*float64(part)/float64(whole))
}

// maxText is as many bytes as a job's error can have.
const maxText = 4 << 10

// showText cuts stored text short, and spells out what would be invisible or reorder its neighbours.
func showText(s string) string {
	var shown strings.Builder
	for i, r := range s {
		switch {
		case i >= maxText:
			return shown.String() + "… (" + showSize(int64(len(s))) + ")"
		case r != '\n' && r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)):
			shown.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		default:
			shown.WriteRune(r)
		}
	}
	return shown.String()
}

// cell is a value as a table shows it. Class is for the style sheet.
type cell struct{ Text, Class string }

func cellOf(v table.Value) cell {
	switch {
	case v.Class == table.Null:
		return cell{"null", "null"}
	case v.Class == table.Blob:
		return cell{showText(fmt.Sprintf("x'%.*x'", maxText, v.String())), "code"}
	case v.Class == table.JSON:
		return cell{showText(v.Plain()), "code"}
	case v.Class == table.Time:
		return cell{v.Time().Format(time.DateTime), "time"}
	case v.IsNumber() && v.Class != table.Bool:
		return cell{v.Plain(), "number"}
	}
	return cell{showText(v.Plain()), "text"}
}
