openapi: 3.1.0
info:
  title: reelgym floor
  version: "1"
  description: >-
    Weights are grams, and times Unix seconds. An action is on the disk when it is answered. One that
    is sent again with the same key gets the same answer, and books nothing more. A JSON request may
    have 64 KiB.
security: [{}, {token: []}]
paths:
  /api/state:
    get:
      summary: The spools, the running jobs, the policies and the waste.
      responses:
        "200":
          description: The state.
          content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/files:
    post:
      summary: Read what a sliced file of at most 512 MiB needs. Nothing is kept.
      parameters: [{name: plate, in: query, schema: {type: integer, minimum: 1}}]
      requestBody: {required: true, content: {application/octet-stream: {}}}
      responses:
        "200":
          description: A part for each filament in it.
          content: {application/json: {schema: {$ref: "#/components/schemas/SlicedFile"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/plan:
    post:
      summary: Say which spools a job would get. Nothing is booked.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/JobRequest"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs:
    post:
      summary: Start a job, and mark its spools as busy. It needs a key.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/JobRequest"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs/{id}/finish:
    post:
      summary: Free its spools, and book their use.
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Ending"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs/{id}/claim:
    post:
      summary: Give a job that was started without a printer to this one. Only one can have it.
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [printer]}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/spools:
    post:
      summary: Add a spool. With Spoolman, add it there.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/NewSpool"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Spool"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/spools/{id}:
    post:
      summary: Weigh, move or discard a spool.
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/SpoolChange"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Spool"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/undo:
    post:
      summary: Take back the latest action that is in force, of the last 50.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/UndoRequest"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs.csv:
    get:
      summary: Every job that has ended, as a print history.
      responses:
        "200": {description: A row for each part., content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/policy:
    get:
      summary: A filament's policy, as a file for `reelgym assign`.
      parameters: [{name: filament, in: query, required: true, schema: {type: string}}]
      responses:
        "200": {description: The file., content: {application/octet-stream: {}}}
        default: {$ref: "#/components/responses/Refusal"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Refusal:
      description: >-
        Nothing has changed. 400 is bad input, 401 and 403 are for the caller, 404 is an unknown id,
        409 cannot be done as things stand, 413 is too large, and 503 may be tried again.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string}}}
  schemas:
    JobRequest:
      type: object
      required: [parts]
      properties:
        key: &key {type: string, description: Any text that no other request has.}
        name: {type: string}
        printer: {type: string, description: It becomes the spools' location.}
        time: &time {type: number, description: When it happened. The default is now.}
        parts:
          type: array
          items:
            type: object
            required: [filament, grams]
            description: Without spool, size and discard, the policy picks.
            properties:
              filament: {type: string}
              grams: {type: number}
              spool: &spool {type: [integer, "null"], description: The spool to print on.}
              size: &size {type: [integer, "null"], description: Or the size of a new one that is not entered yet.}
              discard: &discard {type: [integer, "null"], description: The open spool to throw away first.}
    Plan:
      type: object
      required: [parts]
      properties:
        id: {type: integer, description: "Of the job, once it is started."}
        parts:
          type: array
          items:
            type: object
            required: [filament, grams, spool, why, picks]
            properties:
              filament: {type: string}
              grams: {type: number}
              spool: {type: integer, description: "The one that it prints on, once it is started."}
              why: {type: string}
              picks:
                type: array
                description: What to do comes first, and then what else could be done.
                items:
                  type: object
                  required: [spool, size, discard, discarded, opens, name, location, left]
                  properties:
                    spool: *spool
                    size: *size
                    discard: *discard
                    discarded: {type: number}
                    opens: {type: boolean}
                    name: {type: string}
                    location: {type: string}
                    left: {type: number}
    Ending:
      type: object
      required: [outcome]
      properties:
        key: *key
        time: *time
        outcome: {enum: [done, failed]}
        used: {type: array, items: {type: number}, description: The grams of each part.}
        share: {type: number, default: 1, description: Or the share of the estimates that was used.}
    Job:
      type: object
      required: [id, name, printer, state, started, ended, parts]
      properties:
        state: {enum: [running, done, failed]}
        parts: {type: array, items: {type: object, required: [filament, spool, estimate, used, discarded]}}
    NewSpool:
      type: object
      required: [key, filament]
      properties:
        key: *key
        filament: {type: string}
        grams: {type: number, description: The default is the filament's first size.}
        open: {type: boolean, default: false}
        name: {type: string}
        location: {type: string}
    SpoolChange:
      type: object
      properties: {key: *key, time: *time, grams: {type: number}, location: {type: string}, discard: {type: boolean}}
    Spool:
      type: object
      required: [id, filament, grams, state, name, location, job]
      properties:
        state: {enum: [sealed, open, discarded, archived]}
        job: {type: [integer, "null"], description: The one that it is printing.}
    UndoRequest:
      type: object
      required: [key]
      properties: {key: *key, action: {type: integer, description: Refuse unless this is the one.}}
    Action: {type: object, required: [action, summary]}
    SlicedFile:
      type: object
      required: [parts]
      properties:
        parts:
          type: array
          items:
            type: object
            required: [slot, grams, material, colour, assumed, filament]
            properties:
              filament: {type: [string, "null"], description: "The shop's, by material and colour."}
    State:
      type: object
      required: [filaments, running, undo, days, spoolman]
      properties:
        filaments:
          type: array
          items:
            type: object
            required: [name, colour, sizes, places, spools, policy]
            properties:
              spools: {type: array, items: {$ref: "#/components/schemas/Spool"}}
              policy:
                type: object
                description: It learns again when `jobs` reaches `due`.
                required: [name, since, reason, jobs, due, is_learning, trouble]
        running: {type: array, items: {$ref: "#/components/schemas/Job"}}
        undo: {anyOf: [{$ref: "#/components/schemas/Action"}, {type: "null"}]}
        days:
          type: array
          description: The last 730 with a job, in UTC. Best-fit's waste is an estimate.
          items: {type: object, required: [time, waste, best_fit_waste]}
        spoolman: {type: [object, "null"], required: [trouble, unsent, refused]}
