package admin_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

var screenshots = flag.String("screenshots", "", "a `folder` for pictures of every page, in light and dark")

type letter struct{ To, Subject string }

type order struct {
	Customer string
	Sweets   []string
	Total    float64
	Placed   time.Time
}

// shop fills a store, and returns its mail queue: three letters have died, and 41 wait.
func shop(t *testing.T, db *candy.DB) *queue.Queue[letter] {
	mail := storetest.Must(queue.Open(db, "mail", &queue.Options[letter]{MaxAttempts: 1}))(t)
	storetest.Must(mail.PushWith(ctx, letter{"ada@example.com", "Your fudge is on its way"}, queue.PushOptions{Key: "shipped/1042", Priority: 2}))(t)
	require.NoError(t, mail.PushAll(ctx, []letter{{"tom@example", "Welcome"}, {"", "Your receipt"}}))
	failAll(t, mail, func(l letter) error {
		if l.To == "" {
			panic("the order has no customer")
		}
		return errors.New(map[string]string{"ada@example.com": "smtp: 452 the mailbox is full", "tom@example": "smtp: 550 no such domain"}[l.To])
	})
	orders := storetest.OpenRepo[int, order](t, db, "orders")
	storetest.Must(repo.OpenIndex[string, time.Time](ctx, orders, "Customer", "Placed"))(t)
	basket := storetest.Must(list.Open[string, int](db, "basket/ada", nil))(t)
	prices := storetest.Must(cache.Open(db, "prices", &cache.Options[string, float64]{TTL: time.Hour}))(t)
	sweets := []string{"fudge", "toffee", "nougat", "liquorice", "marzipan"}
	for i := range 41 {
		customer, sweet := fmt.Sprintf("customer%d@example.com", i%7), sweets[i%5]
		storetest.Must(mail.Push(ctx, letter{customer, "Your receipt"}))(t)
		storetest.Must(repo.Add(ctx, orders, order{customer, sweets[i%3 : i%3+2], 2.5 * float64(i+1), time.Now().Add(-time.Duration(i) * time.Hour)}))(t)
		storetest.Must(prices.GetOrLoad(ctx, sweet, func(context.Context, string) (float64, error) { return 1.25 * float64(i+1), nil }))(t)
		require.NoError(t, basket.Set(ctx, sweet, i))
	}
	reports := storetest.Must(queue.Open[string](db, "reports", nil))(t)
	storetest.Must(reports.PushAt(ctx, "weekly stock", time.Now().Add(time.Hour)))(t)
	require.NoError(t, reports.Pause(ctx))
	t.Cleanup(func() { assert.NoError(t, prices.Clear(ctx)) }) // Its counters last as long as a handle.
	return mail
}

func newBrowser(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CANDY_REQUIRE_BROWSER") == "" {
		t.Skip("NOT RUN: the test in a browser needs chromium on the PATH")
	}
	require.NoError(t, err)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1200, 760),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 { // It does not start as root otherwise.
		options = append(options, chromedp.NoSandbox)
	}
	limited, cancel := context.WithTimeout(ctx, 3*time.Minute)
	allocator, release := chromedp.NewExecAllocator(limited, options...)
	browser, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(func() { closeTab(); release(); cancel() })
	return browser
}

func TestInABrowserADeadJobIsFoundReadAndRetried(t *testing.T) {
	browser, s := newBrowser(t), storetest.With(t, candy.Options{Logger: new(storetest.Log).Logger()})
	mail := shop(t, s.DB)
	server := httptest.NewServer(http.StripPrefix("/some/prefix", admin.Handler(s.DB, &admin.Options{AllowChanges: true})))
	defer server.Close()
	home := server.URL + "/some/prefix"
	if *screenshots != "" {
		photograph(browser, t, home)
	}
	click := func(selector chromedp.CSS) {
		t.Helper()
		assert.EqualValues(t, 200, storetest.Must(chromedp.RunResponse(browser, chromedp.Click(selector)))(t).Status)
	}
	text := func(selector chromedp.CSS) string {
		return storetest.Must(chromedp.Run(browser, chromedp.Text(selector)))(t)
	}

	require.NoError(t, chromedp.Do(browser, chromedp.Navigate(home)))
	assert.Equal(t, "flex", storetest.Must(chromedp.Run(browser, chromedp.Evaluate[string](`getComputedStyle(document.querySelector("header")).display`)))(t),
		"the security policy lets the style through")
	click("a.tag.bad")
	assert.Contains(t, text("tbody tr:first-child .payload"), "ada@example.com")
	assert.Contains(t, text("tbody tr:first-child .error"), "452 the mailbox is full")
	require.NoError(t, chromedp.Do(browser, chromedp.Click(chromedp.CSS("details.error summary"))))
	assert.Contains(t, text("details.error"), "browser_test.go")

	click("tbody tr:first-child button[value=retry]")
	assert.Equal(t, "2", text("[aria-current] strong"))
	assert.Equal(t, "ada@example.com", storetest.Must(mail.TryPop(ctx))(t).To)

	require.NoError(t, chromedp.Do(browser, chromedp.Click(chromedp.CSS("tbody tr:first-child .confirm summary"))))
	click("tbody tr:first-child button[value=remove]")
	assert.Equal(t, queue.Stats{Ready: 41, Dead: 1}, storetest.QueueStats(t, mail))
}

func photograph(browser context.Context, t *testing.T, home string) {
	for name, query := range map[string]string{
		"overview": "", "dead": "?name=mail&state=dead", "delayed": "?name=reports&state=delayed", "empty": "?name=reports",
		"repo": "?name=orders&search=nougat", "list": "?name=basket/ada", "cache": "?name=prices", "failure": "?name=none",
	} {
		for _, scheme := range []string{"light", "dark"} {
			require.NoError(t, chromedp.Do(browser, chromedp.EmulateViewport(1200, 600), chromedp.Navigate(home+query)))
			storetest.Must(chromedp.Call(browser, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			}))(t)
			picture := storetest.Must(chromedp.Run(browser, chromedp.FullScreenshot(100)))(t)
			require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name+"-"+scheme+".png"), picture, 0o600))
		}
	}
}
