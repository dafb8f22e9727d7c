// The twin of sort.caps.
package main

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"
)

type Row struct{ key, order int }

func main() {
	count, err := strconv.Atoi(os.Args[1])
	if err != nil {
		panic(err)
	}
	var rows []*Row
	state := 1
	for i := 0; i < count; i++ {
		state = state * 48271 % 2147483647
		rows = append(rows, &Row{state % count, i})
	}
	began := time.Now()
	slices.SortStableFunc(rows, func(a, b *Row) int { return a.key - b.key })
	fmt.Println(time.Since(began).Nanoseconds())
	hash := 0
	for _, row := range rows {
		hash = (hash*31 + row.order) & 0xffffff
	}
	fmt.Println(hash)
}
