openapi: 3.0.3
info:
  title: enecuum-chord
  version: "1"
  description: >-
    The HTTP API of one node. A reply may gain fields, so a client should ignore those that it does
    not know. Any other path is a 404, and any other method a 405 with Allow; both are an Error.
    A route under /v1 refuses a parameter that is not listed here, and a second one unless it is an array.
servers:
  - url: http://127.0.0.1:7731
security:
  - {}
  - token: []

paths:
  /v1/status:
    get:
      operationId: status
      summary: The node's own view of the ring
      responses:
        "200":
          description: The status
          content:
            application/json: {schema: {$ref: "#/components/schemas/Status"}}
        default: {$ref: "#/components/responses/Failure"}

  /v1/lookup:
    get:
      operationId: lookup
      summary: Find the owner of a key or an id
      description: Give either key or id.
      parameters:
        - $ref: "#/components/parameters/TargetKey"
        - $ref: "#/components/parameters/TargetID"
      responses:
        "200":
          description: The owner
          content:
            application/json: {schema: {$ref: "#/components/schemas/Lookup"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "504": {$ref: "#/components/responses/Timeout"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/trace:
    get:
      operationId: trace
      summary: Find the path that a lookup takes
      description: Give either key or id. At a client the path begins with its home.
      parameters:
        - $ref: "#/components/parameters/TargetKey"
        - $ref: "#/components/parameters/TargetID"
      responses:
        "200":
          description: The owner and the path
          content:
            application/json: {schema: {$ref: "#/components/schemas/Trace"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "504": {$ref: "#/components/responses/Timeout"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/ring:
    get:
      operationId: ring
      summary: Walk the ring
      description: A client walks from its home.
      responses:
        "200":
          description: The ring, with or without faults
          content:
            application/json: {schema: {$ref: "#/components/schemas/Ring"}}
        "503": {$ref: "#/components/responses/Unavailable"}
        "504": {$ref: "#/components/responses/Timeout"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/survey:
    get:
      operationId: survey
      summary: The picture of the ring that the dashboard draws
      responses:
        "200":
          description: The last survey, which all clients share. It has no nodes until the first has ended
          content:
            application/json: {schema: {$ref: "#/components/schemas/Survey"}}
        "503": {$ref: "#/components/responses/Unavailable"}
        "504": {$ref: "#/components/responses/Timeout"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/leave:
    post:
      operationId: leave
      summary: Leave the ring and exit
      responses:
        "200":
          description: The node that has left
          content:
            application/json: {schema: {$ref: "#/components/schemas/Peer"}}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/send:
    post:
      operationId: send
      summary: Send a message to the owner of a key or an id
      description: Give either key or id.
      parameters:
        - $ref: "#/components/parameters/TargetKey"
        - $ref: "#/components/parameters/TargetID"
        - $ref: "#/components/parameters/Topic"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: Delivered
          content:
            application/json: {schema: {$ref: "#/components/schemas/Send"}}
        4XX: {$ref: "#/components/responses/SendFailure"}
        5XX: {$ref: "#/components/responses/SendFailure"}

  /v1/multicast:
    post:
      operationId: multicast
      summary: Send a message to the owners of several keys and ids
      description: Give from 1 to 1,024 keys and ids in all.
      parameters:
        - {name: key, in: query, schema: {type: array, items: {type: string}}}
        - {name: id, in: query, schema: {type: array, items: {$ref: "#/components/schemas/ID"}}}
        - $ref: "#/components/parameters/Topic"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: Delivered to every owner
          content:
            application/json: {schema: {$ref: "#/components/schemas/Multicast"}}
        4XX: {$ref: "#/components/responses/MulticastFailure"}
        5XX: {$ref: "#/components/responses/MulticastFailure"}

  /v1/broadcast:
    post:
      operationId: broadcast
      summary: Send a message to every other member
      parameters:
        - $ref: "#/components/parameters/Topic"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: No live member was missed
          content:
            application/json: {schema: {$ref: "#/components/schemas/Broadcast"}}
        4XX: {$ref: "#/components/responses/BroadcastFailure"}
        5XX: {$ref: "#/components/responses/BroadcastFailure"}

  /v1/messages:
    get:
      operationId: messages
      summary: Follow the messages that reach the node
      parameters:
        - {name: topic, in: query, description: Only these topics. The empty one is messages with none, schema: {type: array, items: {type: string}}}
      responses:
        "200":
          description: Server-sent events. The schema is that of the JSON on each data line
          content:
            text/event-stream: {schema: {$ref: "#/components/schemas/Message"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/call/{service}:
    post:
      operationId: call
      summary: Call a service, at most once
      description: Give one of key, id and peer.
      parameters:
        - {name: service, in: path, required: true, schema: {type: string}}
        - $ref: "#/components/parameters/TargetKey"
        - $ref: "#/components/parameters/TargetID"
        - {name: peer, in: query, description: One member's address or id, schema: {type: string}}
        - {name: timeout, in: query, description: Up to 10m. The default is timeouts.send, schema: {type: string, example: 5s}}
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: The handler's reply
          headers:
            Value-Length: {$ref: "#/components/headers/ValueLength"}
            Served-By: {description: The node that ran the call, schema: {$ref: "#/components/schemas/Addr"}}
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
        4XX: {$ref: "#/components/responses/CallFailure"}
        5XX: {$ref: "#/components/responses/CallFailure"}

  /v1/ranges:
    get:
      operationId: ranges
      summary: Follow the node's own range of keys
      parameters:
        - {name: handover, in: query, description: Have a leaving node wait until this stream is closed, schema: {type: boolean}}
      responses:
        "200":
          description: Server-sent events. The schema is that of the JSON on each data line
          content:
            text/event-stream: {schema: {$ref: "#/components/schemas/RangeChange"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/kv/{key}:
    get:
      operationId: get
      summary: Read a value
      parameters:
        - $ref: "#/components/parameters/Key"
      responses:
        "200":
          description: The value
          headers:
            Value-Length: {$ref: "#/components/headers/ValueLength"}
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}
    put:
      operationId: put
      summary: Store a value
      parameters:
        - $ref: "#/components/parameters/Key"
        - {name: ttl, in: query, description: The lifetime of the value, schema: {type: string, example: 30s}}
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: Stored
          content:
            application/json: {schema: {$ref: "#/components/schemas/Copies"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/Full"}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      operationId: delete
      summary: Make a key absent
      parameters:
        - $ref: "#/components/parameters/Key"
      responses:
        "200":
          description: Absent, whether or not it was before
          content:
            application/json: {schema: {$ref: "#/components/schemas/Copies"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/Full"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/watch/{key}:
    get:
      operationId: watch
      summary: Follow a key's state
      parameters:
        - $ref: "#/components/parameters/Key"
      responses:
        "200":
          description: Server-sent events. The schema is that of the JSON on each data line
          content:
            text/event-stream: {schema: {$ref: "#/components/schemas/KeyState"}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/store/init:
    post:
      operationId: initStore
      summary: Create the ring's store, unless it has one
      responses:
        "200":
          description: The store, new or not
          content:
            application/json: {schema: {$ref: "#/components/schemas/StoreInit"}}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/store/holders/{key}:
    get:
      operationId: holders
      summary: Ask a key's holders how they are
      parameters:
        - $ref: "#/components/parameters/Key"
      responses:
        "200":
          description: The key's range and its holders, with or without a majority
          content:
            application/json: {schema: {$ref: "#/components/schemas/Holding"}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/store/accept-loss:
    post:
      operationId: acceptLoss
      summary: Have each range that lacks a majority go on from the copies that are left
      description: This can lose acknowledged writes. Hanging up does not cancel it. A request with a body is refused.
      parameters:
        - {name: dry_run, in: query, description: Only list those ranges, schema: {type: boolean}}
      responses:
        "200":
          description: The ranges that lacked a majority, which may be none
          content:
            application/json: {schema: {$ref: "#/components/schemas/Losses"}}
        4XX: {$ref: "#/components/responses/LossesFailure"}
        5XX: {$ref: "#/components/responses/LossesFailure"}

  /v1/export:
    get:
      operationId: export
      summary: Only this node's copies
      responses:
        "200":
          description: JSON lines, each with this schema. It is whole only with its end line. The trailer Corrupt-Records names any corrupt records
          content:
            application/x-ndjson: {schema: {$ref: "#/components/schemas/ExportLine"}}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/backup:
    get:
      operationId: backup
      summary: Every key of the ring, as an export
      responses:
        "200":
          description: As for an export. A failure on the way breaks the connection
          content:
            application/x-ndjson: {schema: {$ref: "#/components/schemas/ExportLine"}}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/keys:
    get:
      operationId: keys
      summary: List the ring's keys, in the order of their ids
      parameters:
        - {name: prefix, in: query, schema: {type: string}}
        - {name: end, in: query, description: Add an end line. Over HTTP/1.0 a listing of over 32 MiB needs it, schema: {type: boolean}}
      responses:
        "200":
          description: JSON lines, each with this schema. A failure on the way breaks the connection
          content:
            application/x-ndjson:
              schema:
                oneOf: [{$ref: "#/components/schemas/KeyLine"}, {$ref: "#/components/schemas/KeysEndLine"}]
        "400": {$ref: "#/components/responses/BadRequest"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/import:
    post:
      operationId: import
      summary: Write an export to the ring
      description: Where the ring has a later write, that stays and the reply is a 409, unless one of the two parameters is true.
      parameters:
        - {name: overwrite, in: query, description: "Write the export's values anew, and delete the keys that it has as deleted", schema: {type: boolean}}
        - {name: keep_newer, in: query, description: Take it for success that later writes stay, schema: {type: boolean}}
      requestBody:
        description: One or more exports
        content:
          application/x-ndjson: {schema: {type: string, format: binary}}
      responses:
        "200":
          description: Imported
          content:
            application/json: {schema: {$ref: "#/components/schemas/Import"}}
        4XX: {$ref: "#/components/responses/ImportFailure"}
        5XX: {$ref: "#/components/responses/ImportFailure"}

  /v1/cube/{key}:
    get:
      operationId: cubeGet
      summary: Read a record of the cube
      parameters:
        - $ref: "#/components/parameters/Key"
      responses:
        "200":
          description: The value
          headers:
            Value-Length: {$ref: "#/components/headers/ValueLength"}
            Dissenters:
              description: The addresses of any members that were outvoted. A 404 has it too
              schema: {type: string}
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}
    put:
      operationId: cubePut
      summary: Write a record of the cube, once
      parameters:
        - $ref: "#/components/parameters/Key"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200":
          description: Committed
          content:
            application/json: {schema: {$ref: "#/components/schemas/CubeWrite"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "502": {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/Full"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/cube-status:
    get:
      operationId: cubeStatus
      summary: The cube's settings and clusters
      responses:
        "200":
          description: The cube, healthy or not
          content:
            application/json: {schema: {$ref: "#/components/schemas/CubeStatus"}}
        "503": {$ref: "#/components/responses/Unavailable"}
        "504": {$ref: "#/components/responses/Timeout"}
        default: {$ref: "#/components/responses/Failure"}

  /openapi.yaml:
    get:
      operationId: openapi
      summary: This file
      security: []
      responses:
        "200":
          description: The file
          content:
            application/yaml: {schema: {type: string}}
        default: {$ref: "#/components/responses/Failure"}

  /healthz:
    get:
      operationId: healthz
      summary: Whether the process serves
      security: []
      responses:
        "200":
          description: It does
          content:
            application/json: {schema: {$ref: "#/components/schemas/Health"}}
        default: {$ref: "#/components/responses/Failure"}

  /readyz:
    get:
      operationId: readyz
      summary: Whether the node is a member with a fit disk and all its copies, or a client that a member serves
      security: []
      responses:
        "200":
          description: It is
          content:
            application/json: {schema: {$ref: "#/components/schemas/Health"}}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failure"}

  /metrics:
    get:
      operationId: metrics
      summary: Metrics for Prometheus
      responses:
        "200":
          description: The metrics, in Prometheus's text format
          headers:
            Value-Length: {$ref: "#/components/headers/ValueLength"}
          content:
            text/plain: {schema: {type: string}}
        default: {$ref: "#/components/responses/Failure"}

  /debug/pprof/:
    get:
      operationId: profiles
      summary: List the profiles, if profiling is on
      responses:
        "200":
          description: The list
          content:
            text/html: {schema: {type: string}}
        "404": {$ref: "#/components/responses/NotFound"}
        default: {$ref: "#/components/responses/Failure"}

  /debug/pprof/{profile}:
    get:
      operationId: profile
      summary: Take a profile, if profiling is on
      description: This is Go's net/http/pprof, whose own errors are plain text.
      parameters:
        - {name: profile, in: path, required: true, schema: {type: string, example: heap}}
        - {name: seconds, in: query, schema: {type: integer}}
        - {name: debug, in: query, schema: {type: integer}}
      responses:
        "200":
          description: The profile
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
            text/plain: {schema: {type: string}}
        "404": {$ref: "#/components/responses/NotFound"}
        default: {$ref: "#/components/responses/Failure"}

  /:
    get:
      operationId: dashboard
      summary: The dashboard
      security: []
      responses:
        "200":
          description: The page
          content:
            text/html: {schema: {type: string}}
        default: {$ref: "#/components/responses/Failure"}

  /dashboard/{file}:
    get:
      operationId: dashboardFile
      summary: A file of the dashboard
      security: []
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The file
          content:
            text/css: {schema: {type: string}}
            text/javascript: {schema: {type: string}}
            image/svg+xml: {schema: {type: string}}
        "404": {$ref: "#/components/responses/NotFound"}
        default: {$ref: "#/components/responses/Failure"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: Needed if the node has an api_token_file. Without one, Linux admits the node's user, its group and root, and on other systems the daemon makes a token

  parameters:
    Key:
      name: key
      in: path
      required: true
      description: The whole rest of the path, percent-decoded. Up to 512 bytes; it may be empty or hold slashes
      schema: {type: string}
    Topic: {name: topic, in: query, description: Up to 255 bytes of UTF-8, schema: {type: string}}
    TargetKey: {name: key, in: query, schema: {type: string}}
    TargetID: {name: id, in: query, schema: {$ref: "#/components/schemas/ID"}}

  headers:
    ValueLength:
      description: The length of the whole body. It repeats Content-Length, which a proxy may change
      schema: {type: integer}

  requestBodies:
    Bytes:
      description: Up to max_payload bytes, of any content type but multipart/form-data, with no Content-Encoding or Content-Range
      content:
        application/octet-stream: {schema: {type: string, format: binary}}

  responses:
    Failure:
      description: Any route can answer 401 to a missing or wrong token, 403 to another user of the machine, another origin or a foreign Host, 413 to a body that it does not take, and 503 to too many connections. One under /v1 can answer 400, 411 or 415 to a request that could be misread
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    BadRequest:
      description: A malformed query, a header that cannot be honoured, or a body that was cut short
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    NotFound:
      description: No such key, file or profile
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    Conflict:
      description: The key already has another value
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    TooLarge:
      description: The body or the key is over its limit
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    Refused:
      description: Another node refused, a disk or a handover failed, or the record is corrupt
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    Unavailable:
      description: The node is not a member or is overloaded, no majority answered, the ring has no store, no node stores keys, or the cube is off or unhealthy
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    Timeout:
      description: The ring did not answer in time
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    Full:
      description: A node that the write needs is at its quota, or its disk is full
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    SendFailure:
      description: The error, and what was done before it unless the request was turned away unread
      content:
        application/json:
          schema:
            required: [error]
            anyOf: [{$ref: "#/components/schemas/Send"}, {$ref: "#/components/schemas/Error"}]
    MulticastFailure:
      description: The error, and what was done before it unless the request was turned away unread
      content:
        application/json:
          schema:
            required: [error]
            anyOf: [{$ref: "#/components/schemas/Multicast"}, {$ref: "#/components/schemas/Error"}]
    BroadcastFailure:
      description: The error, and what was done before it unless the request was turned away unread
      content:
        application/json:
          schema:
            required: [error]
            anyOf: [{$ref: "#/components/schemas/Broadcast"}, {$ref: "#/components/schemas/Error"}]
    CallFailure:
      description: 404 is an unknown service, 410 a peer that has gone, 502 a handler's error, and 504 a timeout or an unknown outcome
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
    LossesFailure:
      description: The error, and a part of the ranges unless the request was turned away unread
      content:
        application/json:
          schema:
            required: [error]
            anyOf: [{$ref: "#/components/schemas/Losses"}, {$ref: "#/components/schemas/Error"}]
    ImportFailure:
      description: The error, and what was done before it unless the request was turned away unread
      content:
        application/json:
          schema:
            required: [error]
            anyOf: [{$ref: "#/components/schemas/Import"}, {$ref: "#/components/schemas/Error"}]

  schemas:
    ID: {type: string, pattern: "^[0-9a-fA-F]{40}$"}
    Addr: {type: string, description: IP and port, example: "192.0.2.1:7730"}
    Peers: {type: array, items: {$ref: "#/components/schemas/Peer"}}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
        outcome: {type: string, enum: [not_run, failed, unknown], description: Of a call. It is absent if the request was turned away unread}
    Health:
      type: object
      required: [ok]
      properties:
        ok: {type: boolean}
    Peer:
      type: object
      required: [id, addr]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        addr: {$ref: "#/components/schemas/Addr"}
    Status:
      type: object
      required: [id, addr, state, role, predecessor, successors, fingers, clients, detours, relaying, queues, drops, send_errors, store]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        addr: {$ref: "#/components/schemas/Addr"}
        state: {type: string, enum: [joining, member, client, leaving], description: A client with no home is joining}
        role: {type: string, enum: [auto, member, client], description: As configured}
        public_key: {$ref: "#/components/schemas/PublicKey"}
        home: {description: The member that serves a client, allOf: [{$ref: "#/components/schemas/Peer"}]}
        problem: {type: string, description: Why the node cannot join}
        predecessor: {nullable: true, allOf: [{$ref: "#/components/schemas/Peer"}]}
        successors: {$ref: "#/components/schemas/Peers"}
        fingers: {type: array, items: {$ref: "#/components/schemas/Finger"}}
        round_trips_ms: {type: object, additionalProperties: {type: number}, description: By the peer's address}
        clients: {type: integer, description: How many the node serves}
        detours: {type: array, items: {$ref: "#/components/schemas/Detour"}}
        relaying: {type: integer, description: The pairs of members whose detour leads through the node}
        queues: {type: array, items: {$ref: "#/components/schemas/Queue"}}
        drops: {type: object, additionalProperties: {type: integer}, description: By reason}
        send_errors: {type: object, additionalProperties: {type: integer}, description: By cause}
        store: {$ref: "#/components/schemas/Store"}
    Detour:
      type: object
      required: [peer, via]
      properties:
        peer: {$ref: "#/components/schemas/Peer"}
        via: {$ref: "#/components/schemas/Peer"}
    Finger:
      type: object
      required: [index, id, addr]
      properties:
        index: {type: integer, minimum: 1, maximum: 160}
        id: {$ref: "#/components/schemas/ID"}
        addr: {$ref: "#/components/schemas/Addr"}
    Queue:
      type: object
      required: [class, depth, dropped]
      properties:
        class: {type: string}
        depth: {type: integer}
        dropped: {type: integer}
    Store:
      type: object
      required: [keys, bytes, backlog, on_disk, disk, caught_up, held, led]
      properties:
        id: {description: "Absent until the node has met a store, and while it is migrating", allOf: [{$ref: "#/components/schemas/StoreID"}]}
        migrating: {type: boolean, description: Present while the store of release 0.1 or 0.2 has yet to migrate}
        keys: {type: integer}
        bytes: {type: integer, description: As the quota counts them}
        backlog: {type: integer, description: The copies of this node's range that may be missing or behind}
        on_disk: {type: boolean}
        disk: {type: string, enum: [ok, full, damaged, failed, hung, none], description: It is none on a node that has no data_dir and holds no copies}
        caught_up: {type: boolean, description: "Whether the node has all the copies that are its to hold, and each range that it leads has a majority"}
        error: {type: string, description: Why the disk is not ok}
        held: {type: array, items: {$ref: "#/components/schemas/HeldRange"}, description: The ranges of which the node has a copy}
        led: {type: array, items: {$ref: "#/components/schemas/Holding"}, description: "The ranges whose holders it looks after, as it last saw them"}
    StoreID: {type: string, pattern: "^[0-9a-f]{16}$"}
    StoreInit:
      type: object
      required: [id, created]
      properties:
        id: {$ref: "#/components/schemas/StoreID"}
        created: {type: boolean, description: False if the ring had this store already}
    HeldRange:
      type: object
      required: [range, view, holders]
      properties:
        range: {$ref: "#/components/schemas/Range"}
        view: {type: integer}
        holders: {$ref: "#/components/schemas/Peers"}
        next: {$ref: "#/components/schemas/Peers"}
    Holding:
      type: object
      required: [range, view, holders, majority]
      properties:
        range: {$ref: "#/components/schemas/Range"}
        view: {type: integer, description: Rises with each change of the holders. It is 0 if no node that answers knows who they are}
        holders: {type: array, items: {$ref: "#/components/schemas/Holder"}}
        next: {type: array, items: {$ref: "#/components/schemas/Holder"}, description: "The coming holders, while the copies move"}
        majority: {type: boolean, description: Whether the range is served}
        waits_for: {description: "Without a majority, the nodes that are missing", allOf: [{$ref: "#/components/schemas/Peers"}]}
        copies: {description: "Without a majority, the live nodes that the range would go on from. Absent if no copy is left", allOf: [{$ref: "#/components/schemas/Peers"}]}
    Holder:
      type: object
      required: [id, addr, state]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        addr: {$ref: "#/components/schemas/Addr"}
        state: {type: string, enum: [ok, silent, wiped, leaving, full, damaged, failed, hung], description: It is wiped if another volume answers at its address}
    Losses:
      type: object
      required: [dry_run, ranges]
      properties:
        dry_run: {type: boolean}
        ranges: {type: array, items: {$ref: "#/components/schemas/Holding"}}
        error: {type: string}
    Lookup:
      type: object
      required: [id, owner, hops]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        owner: {$ref: "#/components/schemas/Peer"}
        hops: {type: integer}
    Trace:
      type: object
      required: [id, owner, hops, path]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        owner: {$ref: "#/components/schemas/Peer"}
        hops: {type: integer}
        path: {$ref: "#/components/schemas/Peers"}
        note: {type: string}
    Ring:
      type: object
      required: [ok, nodes, problems]
      properties:
        ok: {type: boolean}
        nodes: {$ref: "#/components/schemas/Peers"}
        problems: {type: array, items: {type: string}}
    Survey:
      type: object
      required: [nodes, broken, complete, asked, age_ms, refresh_ms]
      properties:
        nodes: {$ref: "#/components/schemas/Peers"}
        broken: {type: array, items: {$ref: "#/components/schemas/BrokenLink"}}
        complete: {type: boolean}
        asked: {type: integer, description: How many nodes were asked}
        age_ms: {type: integer}
        refresh_ms: {type: integer, description: How long it is of no use to ask again}
    BrokenLink:
      type: object
      required: [from, to, problem]
      properties:
        from: {$ref: "#/components/schemas/Peer"}
        to: {$ref: "#/components/schemas/Peer"}
        problem: {type: string}
    Send:
      type: object
      required: [id, delivered]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        owner: {$ref: "#/components/schemas/Peer"}
        delivered: {type: integer, minimum: 0, maximum: 1}
        listeners: {$ref: "#/components/schemas/Listeners"}
        error: {type: string}
    Multicast:
      type: object
      required: [delivered, listeners, results]
      properties:
        delivered: {type: integer, description: Nodes reached}
        listeners: {$ref: "#/components/schemas/Listeners"}
        results: {type: array, items: {$ref: "#/components/schemas/Send"}}
        error: {type: string}
    Broadcast:
      type: object
      required: [delivered, listeners, dead, missed]
      properties:
        delivered: {type: integer}
        listeners: {$ref: "#/components/schemas/Listeners"}
        dead: {type: integer}
        missed: {type: integer}
        error: {type: string}
    Message:
      type: object
      required: [kind, from, signer, data, missed]
      properties:
        kind: {type: string, enum: [single, multicast, broadcast]}
        from: {$ref: "#/components/schemas/Peer"}
        signer: {description: Verified, allOf: [{$ref: "#/components/schemas/PublicKey"}]}
        topic: {type: string}
        id: {$ref: "#/components/schemas/ID"}
        data: {type: string, format: byte}
        missed: {type: integer, description: Messages lost to a slow reader}
    Listeners: {type: integer, description: "The nodes, among delivered, that had a subscriber for it"}
    Range:
      type: object
      description: The ids after from, up to and with to. It is the whole ring if they are equal
      required: [from, to]
      properties:
        from: {$ref: "#/components/schemas/ID"}
        to: {$ref: "#/components/schemas/ID"}
    RangeChange:
      type: object
      required: [range, leaving]
      properties:
        range: {nullable: true, allOf: [{$ref: "#/components/schemas/Range"}]}
        gained: {$ref: "#/components/schemas/Range"}
        lost: {$ref: "#/components/schemas/Range"}
        peer: {description: The node that had the gained keys or takes the lost ones, allOf: [{$ref: "#/components/schemas/Peer"}]}
        leaving: {type: boolean, description: Marks the last change}
    PublicKey: {type: string, pattern: "^ed25519:[0-9a-f]{64}$"}
    Copies:
      type: object
      required: [copies]
      properties:
        copies: {type: integer}
    KeyState:
      type: object
      required: [present, value]
      properties:
        present: {type: boolean}
        value: {type: string, format: byte, nullable: true}
    KeyLine:
      type: object
      required: [key]
      properties:
        key: {type: string, format: byte}
    KeysEndLine:
      type: object
      description: The last line, with end=true only
      required: [end, keys]
      properties:
        end: {type: boolean}
        keys: {type: integer, description: How many lines came before}
    ExportLine:
      type: object
      properties:
        format: {type: string, description: In the first line}
        format_version: {type: integer}
        exported: {type: string, format: date-time}
        key: {type: string, format: byte, description: In a record}
        value: {type: string, format: byte}
        version: {type: string}
        expires: {type: string, format: date-time}
        deleted: {type: boolean}
        corrupt: {type: boolean}
        end: {type: boolean, description: In the last line}
        records: {type: integer}
    Import:
      type: object
      required: [imported, deleted, outdated, corrupt, removed]
      properties:
        imported: {type: integer}
        deleted: {type: integer}
        outdated: {type: integer, description: The records that lost to a later write with other content}
        corrupt: {type: integer}
        removed: {type: integer, description: The later values that overwrite has deleted. Their records are among deleted}
        error: {type: string}
    CubeWrite:
      type: object
      required: [steps, agreed, dissenters]
      properties:
        steps: {type: integer}
        agreed: {type: integer}
        dissenters: {$ref: "#/components/schemas/Peers"}
    CubeStatus:
      type: object
      required: [ok, dimension, s_min, s_max, f, cluster, role, dissents, clusters]
      properties:
        ok: {type: boolean}
        dimension: {type: integer}
        s_min: {type: integer}
        s_max: {type: integer}
        f: {type: integer}
        cluster: {type: string, description: The node's own}
        role: {type: string, enum: [core, syncing, spare, client]}
        dissents: {type: integer, description: Answers outvoted since the start}
        clusters: {type: array, items: {$ref: "#/components/schemas/Cluster"}}
    Cluster:
      type: object
      required: [label, size, core, ok]
      properties:
        label: {type: string}
        size: {type: integer}
        core: {$ref: "#/components/schemas/Peers"}
        ok: {type: boolean}
        problem: {type: string}
