package samlark_test

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"log"
	"log/slog"

	"github.com/samlark/samlark"
)

func ExampleOpen() {
	ctx := context.Background()
	lark, err := samlark.Open(ctx, "samlark.yaml", samlark.WithLogger(slog.Default()), samlark.WithPreload())
	if err != nil {
		log.Fatal(err)
	}
	defer lark.Close()

	entity, err := lark.Resolve(ctx, "https://wiki.example.org/sp")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(entity.ID, "comes from the service", entity.Service.Name)
	// Output: https://wiki.example.org/sp comes from the service Wiki
}

func ExampleSamlark_Resolve() {
	ctx := context.Background()
	lark, err := samlark.Open(ctx, "samlark.yaml")
	if err != nil {
		log.Fatal(err)
	}
	defer lark.Close()

	for _, entityID := range []string{"https://wiki.example.org/sp", "urn:stranger", "urn:example:broken"} {
		switch entity, err := lark.Resolve(ctx, entityID); {
		case errors.Is(err, samlark.ErrNotFound):
			fmt.Println(entityID, "is no partner of ours")
		case err != nil:
			fmt.Println(entityID, "should try again later")
		case !entity.Trusted:
			fmt.Println(entityID, "came with neither TLS nor a signature")
		default:
			fmt.Println(entityID, "may log in")
		}
	}
	// Output:
	// https://wiki.example.org/sp may log in
	// urn:stranger is no partner of ours
	// urn:example:broken should try again later
}

// The service Payroll names this script:
//
//	def run(registeredService, config, properties, criteria, logger):
//	    return config.entity(entityId = criteria.entityId, acs = cmdb.endpoint(criteria.entityId))
func ExampleWithBuiltin() {
	ctx := context.Background()
	lark, err := samlark.Open(ctx, "samlark.yaml", samlark.WithBuiltin(samlark.Builtin{
		Module: "cmdb", Name: "endpoint", Params: []string{"entityId"},
		Func: func(_ context.Context, args map[string]any) (any, error) {
			fmt.Println("the script asks for", args["entityId"])
			return "https://payroll.example.org/acs", nil
		},
	}))
	if err != nil {
		log.Fatal(err)
	}
	defer lark.Close()

	entity, err := lark.Resolve(ctx, "urn:example:payroll")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("resolved by", entity.Service.Name)
	// Output:
	// the script asks for urn:example:payroll
	// resolved by Payroll
}

func ExampleSamlark_Invalidate() {
	ctx := context.Background()
	lark, err := samlark.Open(ctx, "samlark.yaml", samlark.WithBuiltin(samlark.Builtin{
		Module: "cmdb", Name: "endpoint", Params: []string{"entityId"},
		Func: func(context.Context, map[string]any) (any, error) {
			fmt.Println("asking the origin")
			return "https://payroll.example.org/acs", nil
		},
	}))
	if err != nil {
		log.Fatal(err)
	}
	defer lark.Close()
	login := func() {
		if _, err := lark.Resolve(ctx, "urn:example:payroll"); err != nil {
			log.Fatal(err)
		}
		fmt.Println("resolved")
	}

	login()
	login()
	if err := lark.Invalidate(ctx, "Payroll"); err != nil {
		log.Fatal(err)
	}
	login()
	// Output:
	// asking the origin
	// resolved
	// resolved
	// asking the origin
	// resolved
}

func ExampleSamlark_Credentials() {
	ctx := context.Background()
	lark, err := samlark.Open(ctx, "samlark.yaml")
	if err != nil {
		log.Fatal(err)
	}
	defer lark.Close()

	// Wiki has no keys of its own, so these are the global ones.
	own, err := lark.Credentials(ctx, "Wiki")
	if err != nil {
		log.Fatal(err)
	}
	message := []byte("an assertion")
	digest := sha256.Sum256(message)
	signature, err := own.Signer.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(own.EntityID, "signed it:", own.SigningCertificate.CheckSignature(x509.SHA256WithRSA, message, signature) == nil)
	// Output: https://sso.example.org/idp signed it: true
}
