// More twins: one for each of several common kinds of program. They are built together with twins.go.
package main

import (
	"fmt"
	"math"
	"strconv"
)

var kinds = map[string]func(){
	"queens":   func() { queens(arg(0)) },
	"sorts":    func() { sorts(arg(0)) },
	"avl":      func() { avl(arg(0)) },
	"paths":    func() { paths(arg(0), arg(1)) },
	"parser":   func() { parser(arg(0), arg(1)) },
	"matrices": func() { matrices(arg(0)) },
	"rays":     func() { rays(arg(0)) },
}

// queens

type Board struct {
	size                   int
	files, rising, falling []bool
}

func (b *Board) isFree(rank, file int) bool {
	return !b.files[file] && !b.rising[rank+file] && !b.falling[rank-file+b.size]
}

func (b *Board) mark(rank, file int, isTaken bool) {
	b.files[file], b.rising[rank+file], b.falling[rank-file+b.size] = isTaken, isTaken, isTaken
}

func (b *Board) solve(rank int) int {
	if rank == b.size {
		return 1
	}
	ways := 0
	for file := 0; file < b.size; file++ {
		if b.isFree(rank, file) {
			b.mark(rank, file, true)
			ways += b.solve(rank + 1)
			b.mark(rank, file, false)
		}
	}
	return ways
}

func queens(n int) {
	fmt.Println((&Board{n, make([]bool, n), make([]bool, 2*n), make([]bool, 2*n)}).solve(0))
}

// sorts

func quicksort(items []int, low, high int) {
	if low >= high {
		return
	}
	pivot, i, j := items[(low+high)/2], low, high
	for i <= j {
		for items[i] < pivot {
			i++
		}
		for items[j] > pivot {
			j--
		}
		if i <= j {
			items[i], items[j] = items[j], items[i]
			i++
			j--
		}
	}
	quicksort(items, low, j)
	quicksort(items, i, high)
}

func mergeSort(items []int, from, to int) []int {
	if to-from == 1 {
		return []int{items[from]}
	}
	left, right := mergeSort(items, from, (from+to)/2), mergeSort(items, (from+to)/2, to)
	merged := make([]int, 0, to-from)
	for i, j := 0, 0; i < len(left) || j < len(right); {
		if j == len(right) || (i < len(left) && left[i] <= right[j]) {
			merged = append(merged, left[i])
			i++
		} else {
			merged = append(merged, right[j])
			j++
		}
	}
	return merged
}

func rank(sorted []int, wanted int) int {
	low, high := 0, len(sorted)
	for low < high {
		if middle := (low + high) / 2; sorted[middle] < wanted {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

func sorts(count int) {
	dice := &Random{5}
	items := make([]int, count)
	for i := range items {
		items[i] = dice.below(1_000_000)
	}
	merged := mergeSort(items, 0, count)
	quicksort(items, 0, count-1)
	checksum := 0
	for _, item := range merged {
		checksum = (checksum*31 + item + rank(items, dice.below(1_000_000))) % 1_000_000_007
	}
	fmt.Println(checksum)
}

// avl

type Node struct {
	key, height int
	left, right *Node
}

func height(node *Node) int {
	if node == nil {
		return 0
	}
	return node.height
}

func measured(node *Node) *Node {
	node.height = 1 + max(height(node.left), height(node.right))
	return node
}

func rotateRight(node *Node) *Node {
	top := node.left
	node.left = top.right
	top.right = measured(node)
	return measured(top)
}

func rotateLeft(node *Node) *Node {
	top := node.right
	node.right = top.left
	top.left = measured(node)
	return measured(top)
}

func balanced(node *Node) *Node {
	switch tilt := height(node.left) - height(node.right); {
	case tilt > 1:
		if height(node.left.left) < height(node.left.right) {
			node.left = rotateLeft(node.left)
		}
		return rotateRight(node)
	case tilt < -1:
		if height(node.right.right) < height(node.right.left) {
			node.right = rotateRight(node.right)
		}
		return rotateLeft(node)
	}
	return measured(node)
}

func insert(node *Node, key int) *Node {
	if node == nil {
		return &Node{key: key, height: 1}
	}
	if key < node.key {
		node.left = insert(node.left, key)
	} else if key > node.key {
		node.right = insert(node.right, key)
	}
	return balanced(node)
}

func contains(node *Node, key int) bool {
	for node != nil {
		if key == node.key {
			return true
		}
		if key < node.key {
			node = node.left
		} else {
			node = node.right
		}
	}
	return false
}

func avl(operations int) {
	dice, found := &Random{3}, 0
	var root *Node
	for i := 0; i < operations; i++ {
		root = insert(root, dice.below(200_000))
		if contains(root, dice.below(200_000)) {
			found++
		}
	}
	fmt.Println(found, height(root))
}

// paths

type Edge struct{ to, cost int }

type Visit struct{ node, distance int }

type Queue struct{ items []Visit }

func (q *Queue) add(visit Visit) {
	at := len(q.items)
	q.items = append(q.items, visit)
	for at > 0 && q.items[(at-1)/2].distance > visit.distance {
		q.items[at] = q.items[(at-1)/2]
		at = (at - 1) / 2
	}
	q.items[at] = visit
}

func (q *Queue) nearest() Visit {
	count := len(q.items) - 1
	first, last := q.items[0], q.items[count]
	q.items = q.items[:count]
	if count == 0 {
		return first
	}
	at := 0
	for 2*at+1 < count {
		child := 2*at + 1
		if child+1 < count && q.items[child+1].distance < q.items[child].distance {
			child++
		}
		if q.items[child].distance >= last.distance {
			break
		}
		q.items[at] = q.items[child]
		at = child
	}
	q.items[at] = last
	return first
}

func totalDistance(graph [][]Edge, start int) int {
	best := make([]int, len(graph))
	for i := range best {
		best[i] = 1_000_000_000
	}
	best[start] = 0
	queue, total := &Queue{[]Visit{{start, 0}}}, 0
	for len(queue.items) > 0 {
		visit := queue.nearest()
		if visit.distance > best[visit.node] {
			continue
		}
		total += visit.distance
		for _, edge := range graph[visit.node] {
			if distance := visit.distance + edge.cost; distance < best[edge.to] {
				best[edge.to] = distance
				queue.add(Visit{edge.to, distance})
			}
		}
	}
	return total
}

func reachable(graph [][]Edge, start int) int {
	seen, found := make([]bool, len(graph)), []int{start}
	seen[start] = true
	for i := 0; i < len(found); i++ {
		for _, edge := range graph[found[i]] {
			if !seen[edge.to] {
				seen[edge.to] = true
				found = append(found, edge.to)
			}
		}
	}
	return len(found)
}

func paths(nodes, searches int) {
	dice, graph := &Random{9}, make([][]Edge, nodes)
	for node := range graph {
		for i := 0; i < 5; i++ {
			graph[node] = append(graph[node], Edge{dice.below(nodes), 1 + dice.below(100)})
		}
	}
	checksum := 0
	for start := 0; start < searches; start++ {
		checksum += totalDistance(graph, start) + reachable(graph, start)
	}
	fmt.Println(checksum)
}

// parser

func formula(dice *Random, depth int) string {
	if depth == 0 {
		if dice.below(3) == 0 {
			return []string{"alpha", "beta", "gamma"}[dice.below(3)]
		}
		return strconv.Itoa(dice.below(1000))
	}
	left := formula(dice, depth-1)
	operator := []string{" + ", " - ", " * "}[dice.below(3)]
	return "(" + left + operator + formula(dice, depth-1) + ")"
}

type Token struct {
	kind, text string
	value      int
}

func isDigit(code byte) bool { return code >= '0' && code <= '9' }

func isLetter(code byte) bool { return code >= 'a' && code <= 'z' }

func tokenize(text string) []Token {
	var tokens []Token
	for at := 0; at < len(text); {
		start := at
		switch {
		case text[at] == ' ':
			at++
		case isDigit(text[at]):
			value := 0
			for ; at < len(text) && isDigit(text[at]); at++ {
				value = 10*value + int(text[at]) - '0'
			}
			tokens = append(tokens, Token{"number", "", value})
		case isLetter(text[at]):
			for at < len(text) && isLetter(text[at]) {
				at++
			}
			tokens = append(tokens, Token{"name", text[start:at], 0})
		default:
			at++
			tokens = append(tokens, Token{"symbol", text[start:at], 0})
		}
	}
	return tokens
}

type Parser struct {
	tokens []Token
	at     int
	names  map[string]int
}

func (p *Parser) accept(symbol string) bool {
	if p.at == len(p.tokens) || p.tokens[p.at].text != symbol {
		return false
	}
	p.at++
	return true
}

func (p *Parser) factor() int {
	if p.accept("(") {
		inner := p.sum()
		p.accept(")")
		return inner
	}
	token := &p.tokens[p.at]
	p.at++
	if token.kind == "name" {
		return p.names[token.text]
	}
	return token.value
}

func (p *Parser) product() int {
	value := p.factor()
	for p.accept("*") {
		value = value * p.factor() % 1_000_003
	}
	return value
}

func (p *Parser) sum() int {
	value := p.product()
	for {
		if p.accept("+") {
			value += p.product()
		} else if p.accept("-") {
			value -= p.product()
		} else {
			return value
		}
	}
}

func parser(depth, rounds int) {
	text, checksum := formula(&Random{4}, depth), 0
	names := map[string]int{}
	for round := 0; round < rounds; round++ {
		names["alpha"], names["beta"], names["gamma"] = round, 2, 3
		checksum += (&Parser{tokenize(text), 0, names}).sum()
	}
	fmt.Println(len(text), checksum)
}

// matrices

func filled(dice *Random, order int) [][]float64 {
	rows := make([][]float64, order)
	for i := range rows {
		rows[i] = make([]float64, order)
		for j := range rows[i] {
			rows[i][j] = float64(dice.below(100)) / 8
		}
	}
	return rows
}

func multiply(a, b [][]float64) [][]float64 {
	order := len(a)
	product := make([][]float64, order)
	for i := 0; i < order; i++ {
		product[i] = make([]float64, order)
		for k := 0; k < order; k++ {
			for j := 0; j < order; j++ {
				product[i][j] += a[i][k] * b[k][j]
			}
		}
	}
	return product
}

func editDistance(a, b []int) int {
	table := make([][]int, len(a)+1)
	for i := range table {
		table[i] = make([]int, len(b)+1)
		table[i][0] = i
	}
	for j := range table[0] {
		table[0][j] = j
	}
	for i := 1; i <= len(a); i++ {
		for j := 1; j <= len(b); j++ {
			replaced := table[i-1][j-1]
			if a[i-1] != b[j-1] {
				replaced++
			}
			table[i][j] = min(replaced, 1+min(table[i-1][j], table[i][j-1]))
		}
	}
	return table[len(a)][len(b)]
}

func letters(dice *Random, count int) []int {
	all := make([]int, count)
	for i := range all {
		all[i] = dice.below(4)
	}
	return all
}

func matrices(order int) {
	dice := &Random{6}
	product := multiply(filled(dice, order), filled(dice, order))
	trace, edits := 0.0, 0
	for i := range product {
		trace += product[i][i]
	}
	for i := 0; i < 16; i++ {
		edits += editDistance(letters(dice, 2*order), letters(dice, 2*order))
	}
	fmt.Printf("%.3f %d\n", trace, edits)
}

// rays

type Vector struct{ x, y, z float64 }

func (v Vector) plus(other Vector) Vector    { return Vector{v.x + other.x, v.y + other.y, v.z + other.z} }
func (v Vector) minus(other Vector) Vector   { return Vector{v.x - other.x, v.y - other.y, v.z - other.z} }
func (v Vector) times(factor float64) Vector { return Vector{v.x * factor, v.y * factor, v.z * factor} }
func (v Vector) dot(other Vector) float64    { return v.x*other.x + v.y*other.y + v.z*other.z }
func (v Vector) unit() Vector                { return v.times(1 / math.Sqrt(v.dot(v))) }

type Sphere struct {
	centre Vector
	radius float64
}

func (s *Sphere) distance(origin, direction Vector) float64 {
	offset := s.centre.minus(origin)
	along := offset.dot(direction)
	square := s.radius*s.radius - offset.dot(offset) + along*along
	if square < 0 {
		return -1
	}
	return along - math.Sqrt(square)
}

func trace(spheres []*Sphere, origin, direction Vector, bounces int) float64 {
	var nearest *Sphere
	least := 1e9
	for _, sphere := range spheres {
		if distance := sphere.distance(origin, direction); distance > 1e-6 && distance < least {
			least, nearest = distance, sphere
		}
	}
	if nearest == nil {
		return 0.1
	}
	point := origin.plus(direction.times(least))
	normal := point.minus(nearest.centre).unit()
	light := max(0, normal.dot(Vector{1, 2, -2}.unit()))
	if bounces == 0 {
		return light
	}
	return light + 0.5*trace(spheres, point, direction.minus(normal.times(2*direction.dot(normal))), bounces-1)
}

func rays(side int) {
	var spheres []*Sphere
	for i := 0; i < 12; i++ {
		spheres = append(spheres, &Sphere{Vector{float64(i%4)*2 - 3, float64(i/4)*2 - 2, 7}, 0.9})
	}
	total := 0.0
	for row := 0; row < side; row++ {
		for column := 0; column < side; column++ {
			aim := Vector{float64(column)/float64(side) - 0.5, float64(row)/float64(side) - 0.5, 1}
			total += trace(spheres, Vector{}, aim.unit(), 3)
		}
	}
	fmt.Printf("%.3f\n", total)
}
