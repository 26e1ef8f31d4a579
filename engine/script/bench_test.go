package script_test

import (
	"slices"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/script"
)

// BenchmarkCall times a script that reads its arguments and makes three
// requests of the host. In a worker that is four round trips.
func BenchmarkCall(b *testing.B) {
	service := script.Record{"metadataLocation": "cmdb://apps", "name": "Wiki", "id": int64(1), "nested": dict{"tags": list{"a", "b"}}}
	for _, e := range []engine{starInProcess, starInWorker, jsInProcess, jsInWorker} {
		b.Run(e.String(), func(b *testing.B) {
			s := load(b, e.open(b, script.Options{}), e.write(b, e.function(
				`[box.wrap(host.body(service.metadataLocation + url.pathEscape(box.label)) and service.name)]`,
				`[box.wrap(host.body(service.metadataLocation + url.pathEscape(box.label)) && service.name)]`)))
			var times []time.Duration
			for b.Loop() {
				start := time.Now()
				if _, err := s.Call(nil, "run", service, script.Handle{Type: boxType, Value: "https://sp.example.org"}); err != nil {
					b.Fatal(err)
				}
				times = append(times, time.Since(start))
			}
			slices.Sort(times)
			b.ReportMetric(float64(times[len(times)/2].Nanoseconds())/1000, "median-µs")
		})
	}
}
