openapi: 3.1.0
info:
  title: reelgym floor
  version: "1"
  description: >-
    Weights are grams, and times Unix seconds. An action is on the disk when it is answered. One that
    is sent again with the same key gets the same answer, and books nothing more. A JSON request may
    have 64 KiB and take 20 seconds, and its line and headers 16 KiB and 10 seconds. Ranges are ignored.
security: [{}, {token: []}]
paths:
  /api/state:
    get:
      summary: The spools, printers, running jobs, questions, policies and waste.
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
      summary: Say which printer and spools a job would get. Nothing is booked.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/JobRequest"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs:
    get:
      summary: The ten jobs that ended last, the latest first.
      parameters: [{name: before, in: query, description: Those before this job., schema: {type: integer}}]
      responses:
        "200":
          description: The jobs.
          content:
            application/json:
              schema: {type: object, properties: {jobs: {type: array, items: {$ref: "#/components/schemas/Job"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      summary: Start a job, and mark its spools as busy. It needs a key.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/JobRequest"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs/{id}/finish:
    post:
      summary: Free its spools, and book their use.
      parameters: &id [{name: id, in: path, required: true, schema: {type: integer}}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Ending"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs/{id}/correct:
    post:
      summary: Change what an ended job used, or which spools any job came off.
      parameters: *id
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Correction"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs/{id}/claim:
    post:
      summary: Give a job that was started without a printer to this one. Only one can have it.
      parameters: *id
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Claim"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/queue:
    get:
      summary: The jobs that wait, and the one that each free printer is offered.
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Queue"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      summary: Add a job. At most 500 may wait.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewQueued"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {type: object, required: [id, ids]}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/queue/{id}:
    post:
      summary: Make a waiting job urgent, or remove it.
      parameters: *id
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/QueuedChange"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {type: object, required: [id]}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/reports:
    post:
      summary: Book what a printer says of a print.
      description: A report is whole by itself, and may come late or many times. The answer also has `has_spoolman`.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/spools:
    post:
      summary: Add spools. The answer is the first, and also has the `ids` of all. With Spoolman, add them there.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewSpool"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Spool"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/spools/{id}:
    post:
      summary: Weigh, move or discard a spool, or take its discard back.
      parameters: *id
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/SpoolChange"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Spool"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/printers:
    post:
      summary: Add a printer, of at most 200. Any job or report that names one does so too.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/PrinterChange"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Printer"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/printers/{id}:
    post:
      summary: Rename or pause a printer, or give its slots. Its old names still count, and another's name merges the two.
      parameters: *id
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/PrinterChange"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Printer"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/undo:
    post:
      summary: Take back the latest action that is in force, of the last 50.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/UndoRequest"}}}}
      responses:
        "200": {description: Done., content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jobs.csv:
    get:
      summary: Every job that has ended and every discard, as a print history.
      responses:
        "200": {description: "A row for each part, and for each other discard.", content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/backup:
    get:
      summary: The database as it is now. To restore it, stop the floor and put it in the data folder as floor.db.
      responses:
        "200": {description: The file., content: {application/vnd.sqlite3: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/policy:
    get:
      summary: A filament's policy, as a file for `reelgym assign`. It has none while it is on best-fit.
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
        409 cannot be done as things stand, 413 is too large, and 503 may be tried again. With
        `is_question`, the same request goes ahead if it is `sure`.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string}, is_question: {type: boolean}}}
  schemas:
    JobRequest:
      type: object
      properties:
        queued: {type: integer, description: The waiting job that this is. It needs no name or parts then.}
        key: &key {type: string, description: Any text that no other request has.}
        name: {type: string}
        printer:
          type: string
          description: >-
            It becomes the spools' location. A job that it still runs has ended. Without it a free one is
            advised, which is booked if the job was queued or the shop's file lists printers.
        time: &time {type: number, description: When it happened. The default is now.}
        sure: &sure
          type: boolean
          description: >-
            With false, what is unlikely is refused as a question. Without it, that is booked, and the page
            asks. What contradicts the books, such as a spool that is printing, needs true.
        parts:
          type: array
          items:
            type: object
            required: [filament, grams]
            description: >-
              A spool that is named is booked, however light it seems and however many are open. Otherwise the
              policy picks, for all such parts of a filament together, and its pick is taken back if the job
              uses nothing.
            properties:
              filament: {type: string}
              grams: {type: number}
              spool: &spool {type: [integer, "null"], description: The spool to print on.}
              size: &size {type: [integer, "null"], description: Or the size of a new one that is not entered yet.}
              discard: &discard {type: [integer, "null"], description: The open spool to throw away first.}
              with: &with {type: [integer, "null"], description: "Or the earlier part, from 0, whose spool it shares."}
    Plan:
      type: object
      required: [parts]
      properties:
        id: {type: integer, description: "Of the job, once it is started."}
        printer: {type: [string, "null"], description: Null if none is given or free.}
        unloads: {type: array, items: {type: integer}, description: The spools that come out of the printer.}
        parts: &planned
          type: array
          items:
            type: object
            required: [filament, grams, spool, why, picks]
            properties:
              filament: {type: string}
              grams: {type: number}
              spool: {type: integer, description: "The one that it prints on, once it is started."}
              with: *with
              why: {type: string}
              picks:
                type: array
                description: What to do comes first, and then what else could be done.
                items:
                  type: object
                  required: [spool, size, discard, discarded, opens, loads, name, location, left]
                  properties:
                    spool: *spool
                    size: *size
                    discard: *discard
                    discarded: {type: number}
                    opens: {type: boolean}
                    loads: {type: boolean, description: It has to be put into the printer.}
                    name: {type: string}
                    location: {type: string}
                    left: {type: number}
    NewQueued:
      type: object
      required: [key, parts]
      properties:
        key: *key
        name: {type: string, description: A printer's report of that name takes it out of the queue.}
        parts: {type: array, maxItems: 32, items: {type: object, required: [filament, grams]}}
        urgent: {type: boolean, default: false}
        copies: {type: integer, default: 1}
    QueuedChange: {type: object, properties: {key: *key, urgent: {type: boolean}, remove: {type: boolean}}}
    Queue:
      type: object
      required: [jobs, offers, passes]
      properties:
        jobs:
          type: array
          description: The urgent ones, and then the oldest. `trouble` is what keeps one from being offered.
          items: {type: object, required: [id, name, urgent, passed, parts, trouble]}
        offers:
          type: array
          description: At most 32, in the same order. All of them can be taken.
          items:
            type: object
            required: [queued, name, printer, why, parts, unloads, start]
            properties:
              parts: *planned
              start: {$ref: "#/components/schemas/JobRequest", description: Post it to /api/jobs with a key.}
    Ending:
      type: object
      required: [outcome]
      properties:
        key: *key
        time: *time
        sure: *sure
        outcome: &outcome {enum: [done, failed]}
        used: &used {type: array, items: {type: number}, description: The grams of each part.}
        share: &share
          type: number
          default: 1
          description: Or the share of the estimates that was used. A failure with neither is asked about.
    Correction:
      type: object
      properties:
        key: *key
        sure: *sure
        outcome: *outcome
        used: *used
        share: *share
        settled: {type: boolean, description: It answers a question of the kind `job`.}
        parts:
          type: array
          description: One for each part. An empty one changes nothing.
          items:
            type: object
            properties:
              spool: *spool
              size: *size
              filament: {type: string, description: Of that new spool.}
              foreign: {type: boolean, description: It came off none of the floor's spools.}
    Claim: {type: object, required: [printer]}
    Report:
      type: object
      required: [printer, print, started]
      properties:
        printer: {type: string}
        print: {type: string, description: What no other print of this printer is ever called.}
        name: {type: string}
        started: {type: number}
        ended: {type: number}
        sent: {type: number, description: "The printer's clock now, by which its times are corrected."}
        parts: {type: array, description: "As /api/files gives them. The filament may be null."}
        spoolman_spool: {type: integer, description: The printer's active spool in Spoolman.}
        outcome: {enum: [done, failed], description: Absent while it runs.}
        used: *used
        share: *share
        millimetres: {type: number, description: "Or the length that was used, taken as 1.75 mm PLA."}
        sure: {type: boolean, description: "With false the use is a guess, and the page asks."}
    Job:
      type: object
      required: [id, name, printer, state, started, ended, parts]
      properties:
        state: {enum: [running, done, failed]}
        parts:
          type: array
          description: The filament and the spool of a reported part are null while they are unknown.
          items: {type: object, required: [filament, spool, estimate, used, discarded]}
    NewSpool:
      type: object
      required: [key, filament]
      properties:
        key: *key
        sure: *sure
        filament: {type: string}
        grams: {type: number, description: The default is the filament's first size.}
        count: {type: integer, default: 1, maximum: 100}
        tare: &tare {type: [number, "null"], description: The empty spool. The default is the filament's latest.}
        open: {type: boolean, default: false}
        name: {type: string}
        location: {type: string}
    SpoolChange:
      type: object
      properties:
        key: *key
        time: *time
        sure: *sure
        grams: {type: number}
        gross: {type: number, description: Or the grams with the spool.}
        tare: *tare
        location: {type: string, description: A printer's name loads it there.}
        discard: {type: boolean}
        restore: {type: boolean}
    PrinterChange:
      type: object
      properties: {key: *key, name: {type: string}, slots: {type: integer}, paused: {type: boolean}}
    Printer:
      type: object
      required: [id, name, slots, paused, job, spools]
      properties:
        slots: {type: [integer, "null"], description: How many spools it holds at once.}
    Question:
      type: object
      required: [kind, text]
      description: >-
        Correct the `job` to answer `spool` (for its `part`), `ending` and `job`. Change the `spool` to
        answer `weight` and `discard`.
      properties:
        kind: {enum: [spool, ending, job, weight, discard]}
        job: {$ref: "#/components/schemas/Job"}
        spool: {$ref: "#/components/schemas/Spool"}
    Spool:
      type: object
      required: [id, filament, grams, state, name, location, tare, job]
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
      required: [filaments, printers, running, questions, undo, saved, days, spoolman, shop_trouble]
      properties:
        filaments:
          type: array
          items:
            type: object
            required: [name, colour, sizes, places, spools, stock, policy]
            properties:
              spools: {type: array, items: {$ref: "#/components/schemas/Spool"}}
              policy:
                type: object
                description: It learns again when `jobs` reaches `due`.
                required: [name, jobs, due, trouble]
              stock:
                type: [object, "null"]
                description: Null until a sealed spool is added. It is low if under a week is left after the queue.
                required: [grams, queued, a_day, is_low]
        printers: {type: array, items: {$ref: "#/components/schemas/Printer"}}
        questions: {type: array, items: {$ref: "#/components/schemas/Question"}}
        running: {type: array, items: {$ref: "#/components/schemas/Job"}}
        undo: {anyOf: [{$ref: "#/components/schemas/Action"}, {type: "null"}]}
        days:
          type: array
          description: The last 730 with a job, in UTC. `best_fit_waste` and `unaided_changes` estimate the unaided shop's.
          items: {type: object, required: [time, waste, best_fit_waste, changes, unaided_changes]}
        saved: {type: object, required: [grams, changes, money, currency]}
        shop_trouble: {type: string, description: Why the changed shop's file was not taken up.}
        spoolman: {type: [object, "null"], required: [trouble, unsent, refused]}
