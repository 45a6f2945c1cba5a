package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// none fills a cell that has no figure.
const none = "-"

// header starts a table whose first column holds names and the rest figures.
func header(titles ...string) {
	row(titles...)
	fmt.Println("|---|" + strings.Repeat("--:|", len(titles)-1))
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// figure gives v to three significant digits, and at most two decimals.
func figure(v float64) string {
	if v < 0 {
		return none
	}
	v, _ = strconv.ParseFloat(strconv.FormatFloat(math.Round(v*100)/100, 'g', 3, 64), 64)
	text := strconv.FormatFloat(v, 'f', -1, 64)
	for i := len(text) - 3; v >= 1000 && i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func times(part, whole float64) string { return figure(part/whole) + "×" }

func percent(part, whole float64) string { return fmt.Sprintf("%.0f%%", 100*part/whole) }
