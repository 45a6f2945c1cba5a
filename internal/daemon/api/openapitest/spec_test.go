package openapitest

import (
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadSpec(t *testing.T) *openapi3.T {
	spec, err := openapi3.NewLoader().LoadFromFile("../../../../docs/openapi.yaml")
	must(t, err)
	must(t, spec.Validate(t.Context()))
	return spec
}

// operations returns each under its "METHOD /path".
func operations(spec *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			all[method+" "+path] = operation
		}
	}
	return all
}

// forbidOtherFields closes every object. The file leaves them open, so that clients outlive new fields.
func forbidOtherFields(spec *openapi3.T) {
	var visit func(*openapi3.SchemaRef)
	visit = func(ref *openapi3.SchemaRef) {
		schema := ref.Value
		if schema.Type.Is("object") && schema.AdditionalProperties.Schema == nil {
			schema.AdditionalProperties.Has = new(false)
		}
		for _, property := range schema.Properties {
			visit(property)
		}
		if schema.Items != nil {
			visit(schema.Items)
		}
	}
	for _, schema := range spec.Components.Schemas {
		visit(schema)
	}
}

func TestTheFileHasExactlyTheServersRoutes(t *testing.T) {
	documented := operations(loadSpec(t))
	asTemplate := strings.NewReplacer("KEY", "{key}", "{$}", "")
	var served []string
	for _, route := range api.Routes() {
		route = asTemplate.Replace(route)
		served = append(served, route)
		if documented[route] == nil {
			t.Errorf("docs/openapi.yaml lacks %s", route)
		}
	}
	for route := range documented {
		if !slices.Contains(served, route) {
			t.Errorf("the server lacks %s", route)
		}
	}
}
