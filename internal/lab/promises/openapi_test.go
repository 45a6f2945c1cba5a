//go:build unix

package promises

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// The description has the statuses and fields that a healthy ring never shows. Package
// openapitest holds the tree's server to it.
func TestAPIDescriptionOnlyGrows(t *testing.T) {
	forEachRelease(t, func(_ context.Context, t *testing.T, release, tree build) {
		requireKept(t, descriptionFacts(t, release), descriptionFacts(t, tree))
	})
}

// A route is one operation of a build's docs/openapi.yaml.
type route struct {
	method, path string
	*openapi3.Operation
}

func (r route) String() string { return r.method + " " + r.path }

func listRoutes(t *testing.T, b build) (routes []route) {
	description, err := openapi3.NewLoader().LoadFromFile(filepath.Join(b.source, "docs", "openapi.yaml"))
	must(t, err)
	for path, item := range description.Paths.Map() {
		for method, operation := range item.Operations() {
			routes = append(routes, route{method: method, path: path, Operation: operation})
		}
	}
	return routes
}

func descriptionFacts(t *testing.T, b build) facts {
	found := facts{}
	for _, r := range listRoutes(t, b) {
		for _, parameter := range r.Parameters {
			found.addSchema(r.String()+", "+parameter.Value.In+" parameter "+parameter.Value.Name, parameter.Value.Schema)
		}
		for status, response := range r.Responses.Map() {
			for name, header := range response.Value.Headers {
				found.addSchema(r.String()+", "+status+", header "+name, header.Value.Schema)
			}
			for mediaType, content := range response.Value.Content {
				found.addSchema(r.String()+", "+status+", "+mediaType+": ", content.Schema)
			}
		}
	}
	return found
}

// addSchema states the type of a value and of all that it holds. A nil schema states nothing.
func (f facts) addSchema(path string, ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	schema := ref.Value
	for _, name := range schema.Type.Slice() {
		f.add(path, "has the type", name, schema.Format)
	}
	if !schema.Nullable {
		f.add(path, "is never null")
	}
	for _, choice := range schema.Enum {
		f.add(path, "may be", fmt.Sprint(choice))
	}
	for _, name := range schema.Required {
		f.add(path+"."+name, "is always there")
	}
	for name, property := range schema.Properties {
		f.addSchema(path+"."+name, property)
	}
	for _, part := range slices.Concat(schema.AllOf, schema.AnyOf, schema.OneOf) {
		f.addSchema(path, part)
	}
	f.addSchema(path+"[]", schema.Items)
	f.addSchema(path+".*", schema.AdditionalProperties.Schema)
}
