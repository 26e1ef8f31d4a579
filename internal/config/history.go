package config

import (
	"strconv"
	"strings"
	"time"
)

// historyKind is the only kind of store that can keep the history.
const historyKind = "jdbc"

// History says where versions, decisions, usage and unsent notices are kept.
type History struct {
	// Store is a key of Stores. Blank means a database of its own in the data folder.
	Store string `yaml:"store"`
	// Keep is how long a version stays once a newer one has replaced it.
	Keep time.Duration `yaml:"keep"`
}

// Changes says which changes wait for the operator's word.
type Changes struct {
	// HoldShrink is the share of its entities that a feed must lose to be held. Zero holds none.
	HoldShrink Share `yaml:"holdShrink"`
}

// A Share lies between 0 and 1.
type Share float64

// parseShare needs the percent sign, since 1 could mean either all or a hundredth.
func parseShare(text string) (Share, bool) {
	number, isPercent := strings.CutSuffix(text, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return Share(percent / 100), isPercent && err == nil && percent > 0 && percent <= 100
}

func (l *loader) checkHistory() {
	l.checkPositive("history.keep", l.History.Keep)
	if l.History.Store == "" {
		return
	}
	l.checkChoice("history.store", l.History.Store, l.storeNames()...)
	if store, ok := l.Stores[l.History.Store]; ok && store.Kind != historyKind {
		l.report("history.store", "is not an SQL store", "name a store of the kind "+historyKind+", or leave the key out")
	}
}

// HistoryIsUnshared reports whether the config is that of a node in a cluster, and keeps the history to itself.
func (c *Config) HistoryIsUnshared() bool { return c.Cluster.URL != "" && c.History.Store == "" }
