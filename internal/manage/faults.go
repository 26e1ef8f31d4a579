package manage

import (
	"fmt"
	"time"

	"github.com/samlark/samlark/engine/metadata"
)

// maxFaultsShown keeps a federation's faults from burying the other warnings.
const maxFaultsShown = 20

// faultsOf returns warnings about a document's schema faults. They refuse nothing, since a lookup serves such a document.
func faultsOf(doc *metadata.Document) (warnings []string, err error) {
	shown := doc.Faults[:min(len(doc.Faults), maxFaultsShown)]
	for i, fault := range shown {
		if doc.Aggregate && fault.EntityID != "" {
			warnings = append(warnings, fmt.Sprintf("%v, in %s", fault, fault.EntityID))
		} else {
			warnings = append(warnings, fault.Error())
		}
		isLast := i+1 == len(shown) || shown[i+1].EntityID != fault.EntityID
		if entry := doc.Lookup(fault.EntityID); entry != nil && isLast {
			served, err := doc.Read(entry, metadata.AllRoles, time.Now())
			if err != nil {
				return nil, err
			}
			if _, left, _ := metadata.Listable(served); left != nil {
				warnings = append(warnings, fmt.Sprintf("listings will leave out %s, because %s", entry.ID, left.Message))
			}
		}
	}
	if more := len(doc.Faults) - len(shown); more > 0 {
		warnings = append(warnings, fmt.Sprintf("it has %d more faults, which `samlark lint --all` shows", more))
	}
	return warnings, nil
}
