package entityedit

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
)

const defaultLanguage = "en"

var (
	uiInfoType = &script.Type{Name: "UIInfo", Doc: "What an entity shows to people, in one language."}

	uiFields = []struct{ field, tag, doc string }{
		{"displayName", "DisplayName", "Its name."},
		{"description", "Description", "A sentence or two about it."},
		{"informationUrl", "InformationURL", "A page about it."},
		{"privacyStatementUrl", "PrivacyStatementURL", "Its privacy statement."},
		{"logo", "Logo", "Its logo's URL."},
	}

	languageTag = regexp.MustCompile(`^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$`)
)

func declareUIInfo() {
	var params []script.Param
	for _, f := range uiFields {
		uiInfoType.Attrs = append(uiInfoType.Attrs, script.Attr{Name: f.field, Type: "string|None", Doc: f.doc})
		params = append(params, option(f.field, "string", f.doc))
	}
	lang := option("lang", "string", "Default: en.")
	reader(entityType, "uiInfo", uiInfoType.Name, "The UI info in a language; what is lacking in it comes in the first that has it.",
		func(e *Entity, args script.Args) (any, error) {
			roles, err := e.roles(args.String("role"))
			info := script.Record{}
			for _, f := range uiFields {
				info[f.field] = orNone(localized(uiElements(roles, f.tag), cmp.Or(args.String("lang"), defaultLanguage)))
			}
			return info, err
		}, lang, fromRole)
	edit("setUiInfo", `Replaces what is given, in one language; "" removes it. A logo replaces all logos.`, setUIInfo, append(params,
		option("logoWidth", "int", "In pixels; needed with a logo."), option("logoHeight", "int", "In pixels; needed with a logo."), lang, toRole)...)
}

func uiElements(roles []*etree.Element, tag string) []*etree.Element {
	return childrenOfAll(roles, md("Extensions"), mdui("UIInfo"), mdui(tag))
}

func inLanguage(element *etree.Element, language string) bool {
	tag, _ := lookup(element, xmlLang)
	return strings.EqualFold(tag, language)
}

func localized(elements []*etree.Element, language string) string {
	for _, element := range elements {
		if inLanguage(element, language) {
			return text(element)
		}
	}
	if len(elements) == 0 {
		return ""
	}
	return text(elements[0])
}

func setUIInfo(e *Entity, args script.Args) error {
	language := cmp.Or(args.String("lang"), defaultLanguage)
	if !languageTag.MatchString(language) {
		return fmt.Errorf("lang: got %.40q, want a tag such as en or de-CH", language)
	}
	if args.String("logo") != "" && (args.Int("logoWidth") < 1 || args.Int("logoHeight") < 1) {
		return errors.New("a logo needs logoWidth and logoHeight")
	}
	role, err := e.target(args.String("role"), "UI info", nil)
	if err != nil {
		return err
	}
	for _, f := range uiFields {
		if !given(args, f.field) {
			continue
		}
		isLogo := f.tag == "Logo"
		present := keep(uiElements([]*etree.Element{role}, f.tag), func(element *etree.Element) bool { return isLogo || inLanguage(element, language) })
		value := args.String(f.field)
		if !isLogo && len(present) == 1 && value != "" && text(present[0]) == value {
			continue
		}
		remove(present...)
		if value == "" {
			continue
		}
		element := e.add(role, md("Extensions"), mdui("UIInfo"), mdui(f.tag))
		element.SetText(value)
		if isLogo {
			put(element, "height", strconv.FormatInt(args.Int("logoHeight"), 10))
			put(element, "width", strconv.FormatInt(args.Int("logoWidth"), 10))
		} else {
			set(element, xmlLang, language)
		}
	}
	return nil
}
