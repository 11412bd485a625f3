#include "client/shop/floor/migrations.h"

#include "absl/strings/substitute.h"

namespace reelgym::shop {
namespace {

// A step that has been released never changes.

void MakeVersion1(Database& database) {
  database.Script(R"(
  CREATE TABLE settings(id INTEGER PRIMARY KEY, has_spoolman);
  CREATE TABLE spools(id INTEGER PRIMARY KEY, filament, grams, state, name, location, job INTEGER);
  CREATE TABLE jobs(id INTEGER PRIMARY KEY AUTOINCREMENT, name, printer, state, started, ended);
  CREATE TABLE parts(id INTEGER PRIMARY KEY, job INTEGER, filament, spool, estimate, used, discarded);
  CREATE TABLE shadows(id INTEGER PRIMARY KEY, filament UNIQUE, reels, jobs);
  CREATE TABLE days(id INTEGER PRIMARY KEY, waste, best_fit_waste);
  CREATE TABLE actions(id INTEGER PRIMARY KEY, key UNIQUE, request, answer, summary);
  CREATE TABLE undo(id INTEGER PRIMARY KEY, action INTEGER, statement);
  CREATE TABLE outbox(id INTEGER PRIMARY KEY, action, spool, change, inverse, used_before, is_sent);
  CREATE TABLE policies(filament PRIMARY KEY, rules, name, since, file, reason, due))");
}

// rows.h says what the columns of spools, jobs and parts mean, and mirrors.h those of mirrors.
constexpr const char* kVersion2 = R"(
  CREATE TABLE settings(id INTEGER PRIMARY KEY CHECK(id = 1), has_spoolman INTEGER NOT NULL) STRICT;
  -- `looks` is what the shop's file said of it last, by which it is known under a new name.
  CREATE TABLE filaments(id INTEGER PRIMARY KEY, name TEXT NOT NULL, looks TEXT NOT NULL DEFAULT '',
    is_listed INTEGER NOT NULL DEFAULT 1) STRICT;
  -- `loaded` is when it last got a spool, and `said_spool` what it last named as Spoolman's active one.
  CREATE TABLE printers(id INTEGER PRIMARY KEY, name TEXT NOT NULL, slots INTEGER CHECK(slots > 0),
    loaded REAL NOT NULL DEFAULT 0, said_spool INTEGER) STRICT;
  -- Every name that a printer has had.
  CREATE TABLE printer_names(id INTEGER PRIMARY KEY, folded TEXT NOT NULL UNIQUE,
    printer INTEGER NOT NULL REFERENCES printers) STRICT;
  CREATE TABLE spools(id INTEGER PRIMARY KEY, filament INTEGER NOT NULL REFERENCES filaments,
    state TEXT NOT NULL CHECK(state IN ('sealed', 'open', 'discarded', 'archived')),
    name TEXT NOT NULL DEFAULT '', location TEXT NOT NULL DEFAULT '', moved REAL NOT NULL DEFAULT 0,
    grams REAL NOT NULL, weighed_grams REAL NOT NULL, weighed REAL NOT NULL DEFAULT 0,
    untold_grams REAL NOT NULL DEFAULT 0, told REAL, doubt TEXT NOT NULL DEFAULT '',
    is_disputed INTEGER NOT NULL DEFAULT 0) STRICT;
  CREATE TABLE jobs(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL,
    printer INTEGER REFERENCES printers,
    state TEXT NOT NULL DEFAULT 'running' CHECK(state IN ('running', 'done', 'failed')),
    started REAL NOT NULL, ended REAL, print TEXT, entered REAL, basis INTEGER,
    doubt TEXT NOT NULL DEFAULT '',
    CHECK((state = 'running') = (ended IS NULL) AND (ended IS NULL) = (basis IS NULL))) STRICT;
  CREATE TABLE parts(id INTEGER PRIMARY KEY, job INTEGER NOT NULL REFERENCES jobs,
    filament INTEGER REFERENCES filaments, spool INTEGER REFERENCES spools ON UPDATE CASCADE,
    estimate REAL NOT NULL CHECK(estimate >= 0), used REAL CHECK(used >= 0),
    is_foreign INTEGER NOT NULL DEFAULT 0, advised_from TEXT, is_weighed INTEGER NOT NULL DEFAULT 0,
    told REAL) STRICT;
  -- Without a part it was made by hand. `best_fit_grams` is what best-fit threw away then.
  CREATE TABLE discards(id INTEGER PRIMARY KEY, spool INTEGER REFERENCES spools ON UPDATE CASCADE,
    part INTEGER REFERENCES parts ON DELETE SET NULL, time REAL, grams REAL NOT NULL,
    best_fit_grams REAL NOT NULL) STRICT;
  CREATE TABLE days(id INTEGER PRIMARY KEY, waste REAL NOT NULL, best_fit_waste REAL NOT NULL) STRICT;
  CREATE TABLE shadow_reels(id INTEGER PRIMARY KEY, filament INTEGER NOT NULL REFERENCES filaments,
    grams REAL NOT NULL, job INTEGER) STRICT;
  CREATE TABLE mirrors(id INTEGER PRIMARY KEY REFERENCES spools, registered REAL, used REAL,
    grams REAL NOT NULL, location TEXT, is_listed INTEGER NOT NULL, seen REAL NOT NULL,
    sent_location TEXT, sent_archived INTEGER) STRICT;
  -- Uses that were sent to Spoolman, and are not known to have arrived.
  CREATE TABLE writes(id INTEGER PRIMARY KEY, spool INTEGER NOT NULL REFERENCES mirrors ON DELETE
    CASCADE, grams REAL NOT NULL, sent REAL NOT NULL) STRICT;
  CREATE TABLE sightings(id INTEGER PRIMARY KEY AUTOINCREMENT,
    spool INTEGER NOT NULL REFERENCES spools ON UPDATE CASCADE, grams REAL NOT NULL,
    since REAL NOT NULL, until REAL NOT NULL) STRICT;
  CREATE TABLE policies(id INTEGER PRIMARY KEY REFERENCES filaments, rules TEXT NOT NULL,
    name TEXT NOT NULL, since INTEGER NOT NULL, file BLOB, reason TEXT NOT NULL,
    due INTEGER NOT NULL) STRICT;
  CREATE TABLE actions(id INTEGER PRIMARY KEY, key TEXT UNIQUE, request TEXT NOT NULL,
    answer TEXT NOT NULL DEFAULT '', summary TEXT NOT NULL DEFAULT '') STRICT;
  -- The statements that take each recent action back.
  CREATE TABLE undo(id INTEGER PRIMARY KEY, action INTEGER NOT NULL, statement TEXT NOT NULL) STRICT;
)";

constexpr const char* kVersion2Indexes = R"(
  CREATE INDEX spools_by_state ON spools(state, filament);
  CREATE INDEX spools_in_doubt ON spools(id) WHERE doubt != '';
  CREATE INDEX jobs_running ON jobs(printer) WHERE state = 'running';
  CREATE INDEX jobs_by_start ON jobs(printer, started);
  CREATE INDEX jobs_by_print ON jobs(printer, print, ended);
  CREATE INDEX jobs_by_end ON jobs(ended);
  CREATE INDEX jobs_in_doubt ON jobs(id) WHERE basis = 0 OR doubt != '';
  CREATE INDEX parts_of_job ON parts(job);
  CREATE INDEX parts_of_filament ON parts(filament);
  CREATE INDEX parts_of_spool ON parts(spool, is_weighed, used);
  CREATE INDEX discards_of_spool ON discards(spool);
  CREATE INDEX discards_of_part ON discards(part);
  CREATE INDEX sightings_of_spool ON sightings(spool);
)";

// Version 1 knew no printers, took a job's estimate off best-fit's reel at its start, noted a
// discard by hand only in its action, and kept what Spoolman was to be told as messages.
constexpr const char* kCopyVersion1 = R"(
  INSERT INTO settings SELECT * FROM old_settings;
  INSERT INTO filaments(name) SELECT filament FROM old_policies UNION SELECT filament FROM old_spools
    UNION SELECT filament FROM old_parts UNION SELECT filament FROM old_shadows;
  INSERT INTO printers(name) SELECT min(printer) FROM old_jobs WHERE folded(printer) != ''
    GROUP BY folded(printer);
  INSERT INTO printer_names(folded, printer) SELECT folded(name), id FROM printers;
  INSERT INTO jobs(id, name, printer, state, started, ended, entered, basis)
    SELECT id, name, (SELECT printer FROM printer_names WHERE folded = folded(old_jobs.printer)),
           state, started, ended, started, iif(ended IS NULL, NULL, 1) FROM old_jobs;
  DELETE FROM sqlite_sequence WHERE name = 'jobs';
  INSERT INTO sqlite_sequence SELECT 'jobs', seq FROM sqlite_sequence WHERE name = 'old_jobs';
  INSERT INTO parts(id, job, filament, spool, estimate, used, told)
    SELECT old_parts.id, job, filaments.id, spool, estimate, used, iif(used IS NULL, NULL, 0)
    FROM old_parts JOIN filaments ON name = filament;

  CREATE TEMP TABLE messages AS SELECT action, spool, is_sent,
    ifnull(change ->> 'use_weight', 0) AS used, change ->> 'location' AS location,
    change ->> 'archived' AS archived, change ->> 'remaining_weight' AS weighed,
    lag(change ->> 'remaining_weight') OVER (PARTITION BY spool ORDER BY id) AS weighed_before,
    inverse ->> 'remaining_weight' AS unweighed FROM old_outbox;
  INSERT INTO spools(id, filament, state, name, location, grams, weighed_grams, untold_grams)
    SELECT old_spools.id, filaments.id, state, old_spools.name, location, grams,
      grams + (SELECT total(used) FROM parts WHERE spool = old_spools.id),
      (SELECT total(used + ifnull(ifnull(unweighed, weighed_before) - weighed, 0)) FROM messages
       WHERE spool = old_spools.id AND NOT is_sent)
    FROM old_spools JOIN filaments ON filaments.name = filament;
  INSERT INTO mirrors(id, grams, location, is_listed, seen, sent_archived)
    SELECT id, grams + untold_grams, iif(id IN (SELECT spool FROM messages WHERE NOT is_sent AND
      location IS NOT NULL), NULL, location), state != 'archived', unixepoch(),
      iif(id IN (SELECT spool FROM messages WHERE archived), 1, NULL)
    FROM spools WHERE (SELECT has_spoolman FROM settings);

  INSERT INTO discards(spool, part, time, grams, best_fit_grams)
    SELECT value ->> '$.picks[0].discard', old_parts.id, started, discarded, discarded
    FROM old_actions CROSS JOIN json_each(answer, '$.parts') CROSS JOIN parts
      JOIN old_parts ON old_parts.id = parts.id JOIN jobs ON jobs.id = parts.job
    WHERE request LIKE 'start%' AND value ->> '$.picks[0].discard' IS NOT NULL
      AND parts.job = answer ->> 'id' AND parts.spool = value ->> 'spool';
  INSERT INTO discards(spool, time, grams, best_fit_grams)
    SELECT spool, time, grams, grams FROM (
      SELECT answer ->> 'id' AS spool, substr(request, instr(request, '{')) ->> 'time' AS time,
             answer ->> 'grams' AS grams, max(id) FROM old_actions
      WHERE request LIKE 'change %' AND answer ->> 'state' = 'discarded' GROUP BY 1)
    WHERE spool IN (SELECT id FROM spools WHERE state IN ('discarded', 'archived'))
      AND spool NOT IN (SELECT spool FROM discards);
  INSERT INTO days SELECT * FROM old_days;
  INSERT INTO policies SELECT filaments.id,
    printf('%d places, sizes %s, error %.6f, reserve %d', rules ->> 'reels',
           rules ->> '$.new_reels.weights', rules ->> 'job_error_percent', rules ->> 'reserve'),
    old_policies.name, since, file, reason, due
    FROM old_policies JOIN filaments ON filaments.name = filament;
  INSERT INTO actions SELECT * FROM old_actions;

  -- An old statement of undo, put into an old table, comes out as a new one of action 0.
  CREATE TEMP TRIGGER old_spool AFTER INSERT ON old_spools BEGIN
    INSERT INTO undo(action, statement) SELECT 0, printf(
      'UPDATE spools SET state = %Q, location = %Q WHERE id = %d;', ifnull(new.state, 'open'),
      new.location, new.id) ||
    iif(new.state = 'discarded', '', printf('DELETE FROM discards WHERE spool = %d;', new.id)) ||
    iif(has_spoolman, '', printf('UPDATE spools SET grams = %s, weighed_grams = %s + (SELECT
      total(used) FROM parts WHERE spool = spools.id) WHERE id = %d', quote(new.grams),
      quote(new.grams), new.id)) FROM settings; END;
  CREATE TEMP TRIGGER old_job AFTER INSERT ON old_jobs BEGIN
    INSERT INTO undo(action, statement) VALUES(0, printf(
      'UPDATE jobs SET state = %Q, ended = %s, basis = %s, printer = %s WHERE id = %d', new.state,
      quote(new.ended), iif(new.ended IS NULL, 'NULL', 1),
      quote((SELECT printer FROM printer_names WHERE folded = folded(new.printer))), new.id)); END;
  CREATE TEMP TRIGGER old_part AFTER INSERT ON old_parts BEGIN
    INSERT INTO undo(action, statement) VALUES(0, printf(
      'UPDATE parts SET used = %s WHERE id = %d', quote(new.used), new.id)); END;
  CREATE TEMP TRIGGER old_day AFTER INSERT ON old_days BEGIN
    INSERT INTO undo(action, statement) VALUES(0, printf('REPLACE INTO days VALUES(%d, %s, %s)',
      new.id, quote(new.waste), quote(new.best_fit_waste))); END;
  CREATE TEMP VIEW old_reels AS SELECT old_shadows.id AS shadow, filaments.id AS filament,
    nullif(value ->> 1, 0) AS job, (value ->> 0) + (SELECT ifnull(CAST(max(estimate) + 0.9999999 AS INT), 0)
      FROM parts WHERE job = value ->> 1 AND filament = filaments.id) AS grams
    FROM old_shadows JOIN filaments ON name = old_shadows.filament JOIN json_each(reels);
  INSERT INTO shadow_reels(filament, grams, job) SELECT filament, grams, job FROM old_reels WHERE grams;
  CREATE TEMP TRIGGER old_shadow AFTER INSERT ON old_shadows BEGIN
    INSERT INTO undo(action, statement) SELECT 0, printf(
      'INSERT INTO shadow_reels VALUES(NULL, %d, %d, %s)', filament, grams, quote(job))
    FROM old_reels WHERE shadow = new.id AND grams;
    INSERT INTO undo(action, statement) SELECT 0, 'DELETE FROM shadow_reels WHERE filament = ' || id
    FROM filaments WHERE name = new.filament; END;
  UPDATE old_undo SET statement = 'DELETE FROM shadow_reels WHERE filament = ' || (
    SELECT filaments.id FROM old_shadows JOIN filaments ON name = filament
    WHERE statement = 'DELETE FROM shadows WHERE id = ' || old_shadows.id)
    WHERE statement LIKE 'DELETE FROM shadows %';
  INSERT INTO old_undo(action, statement) SELECT action, printf(
    'UPDATE spools SET weighed_grams = weighed_grams + %s WHERE id = %d', quote(unweighed - weighed),
    spool) FROM messages WHERE unweighed IS NOT NULL AND action IN (SELECT action FROM old_undo);
)";

void MakeVersion2(Database& database) {
  constexpr const char* kOldTables[] = {"settings", "spools",  "jobs", "parts",  "shadows",
                                        "days",     "actions", "undo", "outbox", "policies"};
  for (const char* table : kOldTables)
    database.Script(absl::Substitute("ALTER TABLE $0 RENAME TO old_$0", table));
  for (const char* script : {kVersion2, kVersion2Indexes, kCopyVersion1}) database.Script(script);
  // They run last to first, and a spool's weight counts from its parts.
  for (const Json& row : database.Rows("SELECT * FROM old_undo ORDER BY action, statement NOT LIKE "
                                       "'REPLACE INTO spools%', id")) {
    constexpr absl::string_view kReplace = "REPLACE INTO ";
    const std::string statement = row["statement"];
    if (statement.starts_with(kReplace.data()))
      database.Script(absl::StrCat(kReplace, "old_", statement.substr(kReplace.size())));
    else
      database.Rows("INSERT INTO undo(action, statement) VALUES(0, ?1)", statement);
    database.Rows("UPDATE undo SET action = ?1 WHERE action = 0", row["action"]);
  }
  database.Script("DROP VIEW old_reels; DROP TABLE messages");
  for (const char* table : kOldTables) database.Script(absl::StrCat("DROP TABLE old_", table));
}

// Nothing reads `policies` from here on. Its rows stay for whoever wants a trained policy's file.
void MakeVersion3(Database& database) {
  database.Script(R"(
  -- `is_listed` is whether the shop's file named it last.
  ALTER TABLE printers ADD is_listed INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE printers ADD is_paused INTEGER NOT NULL DEFAULT 0;
  -- A filament's stock is counted once one of its spools `was_stock`: entered while still sealed.
  ALTER TABLE spools ADD tare REAL;
  ALTER TABLE spools ADD was_stock INTEGER NOT NULL DEFAULT 0;
  UPDATE spools SET was_stock = 1 WHERE state = 'sealed';
  -- While it is in a printer, when it was last in use.
  ALTER TABLE shadow_reels ADD loaded REAL;
  ALTER TABLE days ADD changes INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE days ADD unaided_changes INTEGER NOT NULL DEFAULT 0;
  -- What the shadow has wasted more, for each filament.
  CREATE TABLE savings(id INTEGER PRIMARY KEY REFERENCES filaments, grams REAL NOT NULL) STRICT;
  CREATE TABLE queue(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL,
    is_urgent INTEGER NOT NULL, passed INTEGER NOT NULL DEFAULT 0) STRICT;
  -- `grams_in_order` is what would wait in its place if the jobs had been printed as they came.
  CREATE TABLE queued_parts(id INTEGER PRIMARY KEY AUTOINCREMENT,
    job INTEGER NOT NULL REFERENCES queue, filament INTEGER NOT NULL REFERENCES filaments,
    grams REAL NOT NULL, grams_in_order REAL NOT NULL) STRICT;
  CREATE INDEX queued_parts_of_job ON queued_parts(job);
  CREATE INDEX spools_with_tare ON spools(filament) WHERE tare IS NOT NULL;
  CREATE INDEX spools_of_stock ON spools(filament) WHERE was_stock;
  -- Statements of undo that give a whole row get the new columns.
  UPDATE undo SET statement = substr(statement, 1, length(statement) - 1) ||
    iif(statement LIKE 'INSERT INTO shadow_reels %', ', NULL)', ', 0, 0)')
  WHERE statement LIKE 'INSERT INTO shadow_reels %' OR statement LIKE 'INSERT INTO printers %'
    OR statement LIKE 'REPLACE INTO days %')");
}

}  // namespace

void Migrate(Database& database, int version) {
  constexpr void (*kSteps[kDatabaseVersion])(Database&) = {MakeVersion1, MakeVersion2,
                                                           MakeVersion3};
  while (version < kDatabaseVersion) kSteps[std::max(0, version++)](database);
}

}  // namespace reelgym::shop
