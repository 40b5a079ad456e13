package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/candy/metrics"
	"github.com/candystore/candystore/list"
)

const (
	smallStore = 1000
	firstRow   = "first scrape after Open"
	scrapeRow  = "scrape"
)

var (
	listsFill  = probe{"making lists", onCandy(makeLists)}
	pagesProbe = probe{"pages", onCandy(timePages)}
)

// A visit is a page, and a text that it must have.
type visit struct{ row, query, want string }

var visits = []visit{
	{"overview", "", backlogName}, {"ready jobs", "?name=" + backlogName, `class="payload"`}, {"delayed jobs", "?state=delayed&name=" + backlogName, `class="payload"`},
}

// measureAdmin times the admin page and a scrape on a small store, on one with -keys jobs, and on one with a tenth as many lists.
func measureAdmin(ctx context.Context, cfg config) (string, error) {
	cfg.dir = filepath.Join(cfg.dir, "admin")
	return inNewFolder(cfg.dir, func() (string, error) {
		var visitors []job
		for _, size := range [][2]int{{smallStore, smallStore}, {cfg.keys, smallStore}, {smallStore, cfg.keys / 10}} {
			name := fmt.Sprintf("%d jobs, %d lists", size[0], size[1])
			jobs, lists, visitor := backlogFill.job(cfg, size[0]), listsFill.job(cfg, size[1]), pagesProbe.job(cfg, size[0])
			dir := filepath.Join(cfg.dir, name)
			jobs.Dir, lists.Dir, visitor.Dir, visitor.Store = dir, dir, dir, name
			if _, err := takeReadings(ctx, 1, spawnAndFlush, jobs, lists); err != nil {
				return "", err
			}
			visitors = append(visitors, visitor)
		}
		grid, err := takeGrid(ctx, cfg.runs, spawn, byStore, visitors...)
		if err != nil {
			return "", err
		}
		rows := []string{scrapeRow}
		for _, v := range visits {
			rows = append(rows, v.row)
		}
		rows = append(rows, firstRow)
		return grid.Times("Microseconds", rows...) + grid.Format("As a multiple of the small store's time", rows, func(row, column string) string {
			return table.Ratio(grid.Samples(row, column), grid.Samples(row, grid.Columns[0]))
		}), nil
	})
}

func makeLists(ctx context.Context, db *candy.DB, j job) (reading, error) {
	for i := range j.Keys {
		l, err := list.Open[int, int](db, fmt.Sprint("list ", i), nil)
		if err == nil {
			err = l.Set(ctx, i, i)
		}
		if err != nil {
			return reading{}, err
		}
	}
	return reading{}, nil
}

func timePages(_ context.Context, db *candy.DB, _ job) (reading, error) {
	registry := prometheus.NewRegistry()
	failure := registry.Register(metrics.NewCollector(db))
	micros := func(h http.Handler, v visit, times int) float64 {
		var took []float64
		for range times {
			response, start := httptest.NewRecorder(), time.Now()
			h.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/"+v.query, nil))
			took = append(took, float64(time.Since(start))/1e3)
			if response.Code != http.StatusOK || !strings.Contains(response.Body.String(), v.want) {
				failure = errors.Join(failure, fmt.Errorf("%w: %s gives %d, or lacks %q", errWrongAnswer, v.row, response.Code, v.want))
			}
		}
		return stats.Median(took)
	}
	scraper, scrape := promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), visit{scrapeRow, "", "candy_queue_oldest_age_seconds"}
	costs := figures{firstRow: micros(scraper, scrape, 1), scrapeRow: micros(scraper, scrape, 51)}
	for _, v := range visits {
		costs[v.row] = micros(admin.Handler(db, nil), v, 51)
	}
	return reading{Figures: costs}, failure
}
