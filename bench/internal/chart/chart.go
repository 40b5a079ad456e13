// Package chart draws panels of horizontal bars as SVG.
package chart

import (
	"bytes"
	"fmt"
	"html"
)

// A Chart is a grid of panels, each with a linear scale of its own from zero.
type Chart struct {
	Title  string
	Notes  []string // lines under the title
	Panels []Panel
}

// A Panel is one group of bars.
type Panel struct {
	Title, Remark string
	Bars          []Bar
}

// A Bar has its name on its left and its label at its end.
type Bar struct {
	Name, Label string
	Length      float64
	Colour      Colour
}

// A Colour is the part that a bar plays.
type Colour string

// The colours differ in lightness too, for readers who cannot tell hues apart.
const (
	Subject   Colour = "#c2185b"
	Rival     Colour = "#6f94b8"
	Yardstick Colour = "#d0d4d9"
)

// Lengths are in pixels.
const (
	columns    = 2
	margin     = 24
	panelWidth = 440
	panelHead  = 48
	nameWidth  = 68
	longestBar = 280
	lineHeight = 20
)

// SVG draws the chart, on white so that it reads on a dark page too.
func (c Chart) SVG() []byte {
	bars := 0
	for _, p := range c.Panels {
		bars = max(bars, len(p.Bars))
	}
	top := 2*margin + lineHeight*len(c.Notes)
	panelHeight := panelHead + lineHeight*bars
	width := 2*margin + columns*panelWidth
	height := top + (len(c.Panels)+columns-1)/columns*panelHeight + margin

	var s canvas
	fmt.Fprintf(&s.Buffer, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#1f2328">`+"\n", width, height)
	fmt.Fprintf(&s.Buffer, "<title>%s</title>\n", html.EscapeString(c.Title))
	s.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	s.text(margin, margin+14, `font-size="18" font-weight="bold"`, c.Title)
	for i, note := range c.Notes {
		s.text(margin, 2*margin+14+i*lineHeight, `fill="#59636e"`, note)
	}
	for i, p := range c.Panels {
		s.panel(margin+i%columns*panelWidth, top+i/columns*panelHeight, p)
	}
	s.WriteString("</svg>\n")
	return s.Bytes()
}

type canvas struct{ bytes.Buffer }

func (s *canvas) panel(x, y int, p Panel) {
	s.text(x, y+panelHead-12, `font-size="14" font-weight="bold"`, p.Title)
	s.text(x+nameWidth, y+panelHead-12, `fill="#59636e"`, p.Remark)
	longest := 0.0
	for _, b := range p.Bars {
		longest = max(longest, b.Length)
	}
	for i, b := range p.Bars {
		top, length := y+panelHead+i*lineHeight, max(int(longestBar*b.Length/longest), 1)
		s.text(x, top+11, "", b.Name)
		fmt.Fprintf(&s.Buffer, `<rect x="%d" y="%d" width="%d" height="14" fill="%s"/>`+"\n", x+nameWidth, top, length, b.Colour)
		s.text(x+nameWidth+length+6, top+11, "", b.Label)
	}
}

func (s *canvas) text(x, y int, attributes, text string) {
	fmt.Fprintf(&s.Buffer, `<text x="%d" y="%d" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
}
