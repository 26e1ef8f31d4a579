package load

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

// ScriptAPI adds the objects that the engine hands to scripts to a set of builtins.
func ScriptAPI(builtins script.API) script.API {
	own := []*script.Type{serviceType, configType, resolverType, propertiesType, criteriaType, loggerType, changeType, differenceType}
	modules := slices.Clip(builtins.Modules)
	// An embedding program's module keeps its name.
	for _, global := range []*script.Module{refuseGlobal, holdGlobal} {
		if !slices.ContainsFunc(modules, func(module *script.Module) bool { return module.Name == global.Name }) {
			modules = append(modules, global)
		}
	}
	return script.API{Modules: modules, Types: slices.Concat(own, entityedit.Types(), builtins.Types)}
}

var serviceType = &script.Type{
	Name: "RegisteredService",
	Doc:  "The service definition, read-only. It has every field of the file under CAS's name, without Java's type wrappers.",
	Attrs: []script.Attr{
		{Name: "id", Type: "int", Doc: "The service's number."},
		{Name: "name", Type: "string", Doc: "The service's name."},
		{Name: "serviceId", Type: "string", Doc: "The pattern that entityIDs must match."},
		{Name: "metadataLocation", Type: "string", Doc: "The location, with its expressions expanded. Under config.resolve, the location that was passed."},
		{Name: "properties", Type: "dict[any]", Doc: "The service's own properties; each has a list named values."},
	},
}

var propertiesType = &script.Type{
	Name:  "Properties",
	Doc:   "The config's properties, read-only.",
	Attrs: []script.Attr{{Name: "idp", Type: "any", Doc: "The identity provider's entityId, baseUrl, scope and location."}},
}

var criteriaType = &script.Type{
	Name: "Criteria",
	Doc:  "What is asked for. A script that reads entityId or sha1 is run and cached for each entity; any other, once for all services that it cannot tell apart.",
	Attrs: []script.Attr{
		{
			Name: "entityId", Type: "string",
			Doc: "The entityID. When only a hash is known or everything is being listed, reading it stops the script, which is passed over.",
			Get: criterion(func(q Query) (any, bool) { return q.EntityID, q.EntityID != "" }),
		},
		{
			Name: "sha1", Type: "string",
			Doc: "The entityID's SHA-1 in lower-case hex. When everything is being listed, reading it stops the script.",
			Get: criterion(func(q Query) (any, bool) {
				sum := q.Sum()
				return hex.EncodeToString(sum[:]), !q.Everything()
			}),
		},
		{
			Name: "byHash", Type: "bool", Doc: "Whether only sha1 is known.",
			Get: criterion(func(q Query) (any, bool) { return q.ByHash, true }),
		},
		{
			Name: "role", Type: "string",
			Doc: "SPSSODescriptor, or IDPSSODescriptor where the service's metadataCriteriaRoles has only that.",
			Get: func(_ *script.Call, self any) (any, error) {
				r := self.(*run)
				if !slices.Contains(r.used.Fields, rolesField) {
					r.used.Fields = append(r.used.Fields, rolesField)
				}
				if r.Service.KeptRoles == metadata.RoleIdP {
					return "IDPSSODescriptor", nil
				}
				return "SPSSODescriptor", nil
			},
		},
	},
}

// criterion notes that the result depends on the query.
func criterion(read func(Query) (value any, known bool)) func(*script.Call, any) (any, error) {
	return func(_ *script.Call, self any) (any, error) {
		r := self.(*run)
		r.readCriteria = true
		value, known := read(r.Query)
		if !known {
			return nil, script.Abort(ErrNeedsEntity)
		}
		return value, nil
	}
}

var loggerType = &script.Type{
	Name: "Logger",
	Doc:  "The server's log. Each line is tagged with the script and the service.",
	Methods: []script.Func{
		logMethod("debug", slog.LevelDebug), logMethod("info", slog.LevelInfo),
		logMethod("warn", slog.LevelWarn), logMethod("error", slog.LevelError),
	},
}

const (
	maxLogText  = 4096
	maxLogLines = 1000
)

func logMethod(name string, level slog.Level) script.Func {
	return script.Func{
		Name: name, Doc: "Logs at the " + name + " level.", Returns: "None", Quiet: true,
		Params: []script.Param{
			{Name: "message", Type: "any"},
			{Name: "fields", Type: "dict[any]", Optional: true, Doc: "Values to log beside the message."},
		},
		Run: func(call *script.Call, self any, args script.Args) (any, error) {
			r := self.(*frame).run
			if r.logLines++; r.logLines > maxLogLines {
				return nil, nil
			}
			message, fields := logText(args["message"]), args.Dict("fields")
			traced := name + ": " + message
			var attrs []any
			for _, key := range slices.Sorted(maps.Keys(fields)) {
				value := logText(fields[key])
				attrs = append(attrs, slog.String(key, value))
				traced += fmt.Sprintf(" %s=%q", key, value)
			}
			if r.Trial == nil {
				// The group keeps a script's fields from posing as the server's.
				call.Logger.Log(call.Context, level, message, slog.Group("fields", attrs...))
			}
			r.Trace("log", traced)
			return nil, nil
		},
	}
}

func logText(value any) string {
	return fmt.Sprintf("%.*s", maxLogText, fmt.Sprint(withoutHandles(value)))
}

// withoutHandles keeps the host's objects out of the log.
func withoutHandles(value any) any {
	switch value := value.(type) {
	case script.Handle:
		return "<" + value.Type.Name + ">"
	case script.Record:
		return withoutHandles(map[string]any(value))
	case map[string]any:
		plain := make(map[string]any, len(value))
		for key, item := range value {
			plain[key] = withoutHandles(item)
		}
		return plain
	case []any:
		plain := make([]any, len(value))
		for i, item := range value {
			plain[i] = withoutHandles(item)
		}
		return plain
	}
	return value
}
