package sim

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	rateForm = regexp.MustCompile(`^([0-9]*\.?[0-9]+) ?([kKmMgG]i?)?((?i:bits?|bytes?)|[bB])(?:/s|ps)?$`)
	sizeForm = regexp.MustCompile(`^([0-9]*\.?[0-9]+) ?([kKmMgG]i?)?(?i:b|bytes?)?$`)
	prefixes = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30}
)

// ParseRate returns the bytes a second of a rate such as "20Mbit", "20 Mbit/s", "20Mbps" or "2.5MB/s".
func ParseRate(text string) (int64, error) {
	parts := rateForm.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, fmt.Errorf("%.40q is not a rate; write one like 20Mbit or 2.5MB/s", text)
	}
	number, _ := strconv.ParseFloat(parts[1], 64) // too long a number gives infinity
	rate := number * prefixes[strings.ToLower(parts[2])]
	if parts[3] == "b" || strings.HasPrefix(strings.ToLower(parts[3]), "bit") {
		rate /= 8
	}
	const slowest, fastest = 1e3, 1e12
	if rate < slowest || rate > fastest {
		return 0, fmt.Errorf("%.40q is not from 8kbit to 8000Gbit", text)
	}
	return int64(rate), nil
}

// ParseSize returns the bytes of a size such as "100", "64KiB" or "4.5 MB".
func ParseSize(text string) (int, error) {
	const largest = 1 << 30
	if parts := sizeForm.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		number, _ := strconv.ParseFloat(parts[1], 64) // too long a number gives infinity
		if size := number * prefixes[strings.ToLower(parts[2])]; size >= 1 && size <= largest {
			return int(size), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a size from 1B to 1GiB; write one like 100 or 4MiB", text)
}
