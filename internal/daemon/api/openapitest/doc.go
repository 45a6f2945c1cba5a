// Package openapitest checks docs/openapi.yaml against the server's routes and real nodes' replies.
package openapitest
