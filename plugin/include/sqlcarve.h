/* sqlcarve: recovers deleted SQLite databases and rows from forensic evidence.
 *
 * Make a job, give it evidence, options and callbacks, run it, free it. Jobs share nothing, so
 * several may run at once. One thread uses a job at a time, except for sqlcarve_cancel.
 *
 * Later releases only add: functions, option names, enumerators, and fields at the end of the
 * structures. The library owns every structure, so a host never depends on its size.
 *
 * Strings are UTF-8 and end in NUL; paths are as the file system spells them. Names and values come
 * from the evidence and may hold anything. Messages (errors, warnings, notes, facts) are already
 * safe for a terminal. */
#ifndef SQLCARVE_H
#define SQLCARVE_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define SQLCARVE_API __attribute__((visibility("default")))
#else
#define SQLCARVE_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Rises with each release that adds to this header. */
#define SQLCARVE_API_VERSION 3

/* The library's SQLCARVE_API_VERSION. A host works with any that is at least its own. */
SQLCARVE_API int sqlcarve_api_version(void);
/* The release, as "1.2.3". */
SQLCARVE_API const char* sqlcarve_version(void);

/* Makes a name or a value safe for a terminal: controls, direction overrides and invalid bytes
 * become \xNN. Like snprintf, it writes at most `capacity` bytes and returns the length of the
 * whole. */
SQLCARVE_API size_t sqlcarve_printable(const char* text, char* out, size_t capacity);

/* Numbered as the exit status of tsk_sqlcarve. */
typedef enum sqlcarve_status {
  SQLCARVE_OK = 0,
  SQLCARVE_ERROR = 1,      /* Wrong usage, or nothing could be done: see sqlcarve_error. */
  SQLCARVE_INCOMPLETE = 2, /* Done, but some evidence was unreadable or failed verification. */
  SQLCARVE_CANCELLED = 130
} sqlcarve_status;

/* ---- Jobs ---- */

typedef struct sqlcarve_job sqlcarve_job;

/* NULL if there is no memory. The other functions treat a NULL job as an error. */
SQLCARVE_API sqlcarve_job* sqlcarve_job_new(void);
SQLCARVE_API void sqlcarve_job_free(sqlcarve_job* job);

/* Why the job's last call failed, or "". Valid until its next call. */
SQLCARVE_API const char* sqlcarve_error(const sqlcarve_job* job);

/* An unknown name or a wrong value is an error. A switch takes "1" or "0".
 *
 *   scope         unallocated (the default), allocated, everything, all-blocks
 *   image-type, sector-size, fs-type, sector-offset, pool-type, pool-block
 *                 as tsk_recover's -i, -b, -f, -o, -P and -B
 *   export        any of jsonl,sqlite,html,csv,dfxml,body
 *   min-size, max-size, threads, case-db, plan
 *                 as the tool's options of those names
 *   key: a password, a recovery password, or "hex:" and a raw key; each call adds one
 *   deleted-only, verify, resume, reference
 *                 switches
 *   argument      appends a word to the command line that run.json records */
SQLCARVE_API sqlcarve_status sqlcarve_set_option(sqlcarve_job* job, const char* name,
                                                 const char* value);

/* The values of image-type, fs-type or pool-type, one a line with its description. NULL for another
 * name. Valid until the job's next call. */
SQLCARVE_API const char* sqlcarve_option_choices(sqlcarve_job* job, const char* name);

/* ---- Evidence: one of three kinds. It is only ever read. ---- */

/* An image, a raw blob, a database, a WAL, a journal or a folder. Call again for each further
 * segment of a split image. */
SQLCARVE_API sqlcarve_status sqlcarve_add_path(sqlcarve_job* job, const char* path);

/* The host's own open image, which must outlive the job's runs. It is not closed. */
struct TSK_IMG_INFO;
SQLCARVE_API sqlcarve_status sqlcarve_set_tsk_image(sqlcarve_job* job, struct TSK_IMG_INFO* image);

/* Returns how many bytes it put in `buffer`, which may be fewer than `length`; 0 or less if the
 * byte at `offset` cannot be read. It is called from several threads at once. */
typedef int64_t (*sqlcarve_read_fn)(void* user, uint64_t offset, void* buffer, size_t length);
/* `name` stands for the evidence in the results. */
SQLCARVE_API sqlcarve_status sqlcarve_set_reader(sqlcarve_job* job, const char* name, uint64_t size,
                                                 sqlcarve_read_fn read, void* user);

/* ---- Results ----
 * Callbacks run one at a time, on any of the job's threads. Files and rows come in the same order
 * for any number of threads, a file before its rows. What a callback is given is valid until it
 * returns. It may call sqlcarve_cancel and no other function on the job. Words such as `kind` and
 * `status` are those of files.jsonl and records.jsonl. */

typedef struct sqlcarve_extent {
  uint64_t file_offset;
  uint64_t image_offset;
  uint64_t length;
} sqlcarve_extent; /* Never grows. */

typedef struct sqlcarve_file {
  int64_t id;
  int64_t parent;       /* 0 if there is none. */
  int64_t duplicate_of; /* An earlier file with the same content, or 0. */
  const char* kind;
  const char* origin;
  const char* status;
  const char* path; /* Relative to the output folder; a loose input's own path. */
  const char* name; /* In its file system, or NULL. */
  uint64_t size;
  uint32_t page_size;
  const char* md5;
  const char* sha256;
  const sqlcarve_extent* extents;
  size_t extent_count;
  const uint32_t* missing_pages;
  size_t missing_page_count;
  const uint32_t* unproven_pages;
  size_t unproven_page_count;
} sqlcarve_file;

typedef enum sqlcarve_type {
  SQLCARVE_NULL = 0,
  SQLCARVE_INTEGER = 1,
  SQLCARVE_REAL = 2,
  SQLCARVE_TEXT = 3,         /* UTF-8. It may hold NUL, and does not end in one. */
  SQLCARVE_INVALID_TEXT = 4, /* The stored bytes, not valid in the database's encoding. */
  SQLCARVE_BLOB = 5,
  SQLCARVE_NOT_STORED = 6, /* A virtual generated column. */
  SQLCARVE_LOST = 7
} sqlcarve_type;

typedef struct sqlcarve_value {
  sqlcarve_type type;
  const char* column; /* NULL where it is not known. */
  int64_t integer;
  double real;
  const void* bytes;
  size_t size;
  /* For a lost value: all that it can have been, or the start that survives. */
  const struct sqlcarve_value* const* candidates;
  size_t candidate_count;
  const struct sqlcarve_value* prefix;
} sqlcarve_value;

/* The version of a changed row that the newest state of its database holds. */
typedef struct sqlcarve_newest {
  int64_t file;     /* 0 if the file was read only as a reference. */
  const char* name; /* Or NULL. */
  const char* table;
  uint64_t offset;
  int64_t image_offset; /* -1 for a loose or compressed file. */
  const sqlcarve_value* const* values;
  size_t value_count;
} sqlcarve_newest;

/* Times are UTC, as "2024-02-29T12:00:00Z", and may have a fraction. */

/* A row's own time, and the guess behind it. */
typedef struct sqlcarve_time {
  const char* value;
  size_t position; /* Of the value that holds it, among the row's. */
  const char* epoch;
} sqlcarve_time;

/* The truth lies between the two, if the device's clock was right. Each is NULL where it is not
 * known, and so is its basis. */
typedef struct sqlcarve_bounds {
  const char* not_before;
  const char* not_before_basis;
  const char* not_after;
  const char* not_after_basis;
} sqlcarve_bounds; /* Never grows. */

/* What deleted a row, or replaced a version of it, and when. */
typedef struct sqlcarve_ending {
  int64_t file; /* The WAL. These three are 0 where they are not known. */
  uint32_t commit;
  uint32_t frame;
  sqlcarve_bounds when;
} sqlcarve_ending;

typedef struct sqlcarve_row {
  int64_t file;
  const char* table; /* NULL when it cannot be told. */
  const char* status;
  const char* region;
  int has_rowid;
  int64_t rowid;
  int superseded; /* 1, 0, or -1 when the key is lost. */
  uint32_t page;
  uint64_t offset;
  int64_t image_offset; /* -1 for a loose or compressed file. */
  uint32_t wal_frame;   /* From 1; 0 outside a WAL. */
  uint32_t wal_commit;
  const sqlcarve_value* const* values;
  size_t value_count;
  /* From API version 2. */
  const char* fate; /* "present", "file_deleted", "changed", "deleted" or "unknown". */
  const char* fate_reason;
  uint32_t family;               /* 0 for a record that is traced to no database. */
  uint64_t deleted_row;          /* Shared by the versions of one deleted row in a family, or 0. */
  const sqlcarve_newest* newest; /* NULL unless the row is changed. */
  /* From API version 3. Each may be NULL. */
  const sqlcarve_time* time;
  const sqlcarve_ending* ended;
} sqlcarve_row;

typedef struct sqlcarve_rowid_run {
  int64_t first;
  int64_t last;
} sqlcarve_rowid_run; /* Never grows. */

typedef struct sqlcarve_changed_rows {
  uint64_t count;
  const sqlcarve_rowid_run* runs; /* A table without rowids has none. */
  size_t run_count;
} sqlcarve_changed_rows; /* Never grows. */

typedef struct sqlcarve_table_changes {
  const char* table;
  sqlcarve_changed_rows inserted;
  sqlcarve_changed_rows updated;
  sqlcarve_changed_rows deleted;
} sqlcarve_table_changes;

/* A line of commits.jsonl. Like a gap, it shows what the database did, not that a person did it. */
typedef struct sqlcarve_commit {
  int64_t database;
  int64_t file;
  uint32_t commit;
  uint32_t frame;
  int complete; /* 0 if it may have done more than `changes` lists. */
  sqlcarve_bounds when;
  const sqlcarve_table_changes* const* changes;
  size_t change_count;
} sqlcarve_commit;

typedef struct sqlcarve_referrers {
  const char* table;
  const char* column;
  uint64_t rows;
} sqlcarve_referrers;

/* A line of gaps.jsonl: rowids that a table gave out and no longer has. */
typedef struct sqlcarve_gap {
  int64_t database;
  const char* table;
  sqlcarve_rowid_run rowids;
  uint64_t recovered;
  const char* const* basis;
  size_t basis_count;
  const char* counter;
  sqlcarve_bounds made;
  const char* made_column; /* NULL unless `made` has a bound. */
  const sqlcarve_referrers* const* referenced_by;
  size_t referenced_by_count;
  const sqlcarve_ending* ended; /* Or NULL. */
} sqlcarve_gap;

typedef struct sqlcarve_progress {
  const char* stage; /* "survey", "scan", "reassemble", "recover", "finish"; more may come. */
  uint64_t done;     /* Bytes. */
  uint64_t total;    /* 0 where it is not known. */
} sqlcarve_progress;

typedef void (*sqlcarve_file_fn)(void* user, const sqlcarve_file* file);
typedef void (*sqlcarve_row_fn)(void* user, const sqlcarve_row* row);
typedef void (*sqlcarve_commit_fn)(void* user, const sqlcarve_commit* commit);
typedef void (*sqlcarve_gap_fn)(void* user, const sqlcarve_gap* gap);
typedef void (*sqlcarve_warning_fn)(void* user, const char* message);
typedef void (*sqlcarve_progress_fn)(void* user, const sqlcarve_progress* progress);

/* A NULL callback switches the event off. */
SQLCARVE_API void sqlcarve_on_file(sqlcarve_job* job, sqlcarve_file_fn callback, void* user);
SQLCARVE_API void sqlcarve_on_row(sqlcarve_job* job, sqlcarve_row_fn callback, void* user);
SQLCARVE_API void sqlcarve_on_warning(sqlcarve_job* job, sqlcarve_warning_fn callback, void* user);
SQLCARVE_API void sqlcarve_on_progress(sqlcarve_job* job, sqlcarve_progress_fn callback,
                                       void* user);
/* From API version 3. A database's commits come after its rows, and its gaps after those. */
SQLCARVE_API void sqlcarve_on_commit(sqlcarve_job* job, sqlcarve_commit_fn callback, void* user);
SQLCARVE_API void sqlcarve_on_gap(sqlcarve_job* job, sqlcarve_gap_fn callback, void* user);

/* ---- Running ---- */

/* Writes the results to `output_folder`, which is created. One that holds anything is refused,
 * except with the option `resume`. */
SQLCARVE_API sqlcarve_status sqlcarve_run(sqlcarve_job* job, const char* output_folder);

/* Makes the job's current call, or else its next, return SQLCARVE_CANCELLED soon. Safe from any
 * thread and from a signal handler. */
SQLCARVE_API void sqlcarve_cancel(sqlcarve_job* job);

typedef struct sqlcarve_summary {
  uint64_t databases;
  uint64_t wals;
  uint64_t journals;
  uint64_t page_files;
  uint64_t blobs;
  uint64_t live_rows;
  uint64_t recovered_rows;
  uint64_t partial_rows;
  uint64_t undetermined_rows;
  uint64_t remnants;
  uint64_t searched_bytes;
  uint64_t unreadable_bytes;
  uint64_t warnings;
  const char* report; /* The path of the HTML report, or NULL. */
  /* Sentences for the examiner: why a result is empty, and how verification came out. */
  const char* const* notes;
  size_t note_count;
  /* From API version 2. By fate: a deleted row counts once, and internal tables count apart. */
  int has_fates; /* 0 for results that release 0.1.0 wrote. */
  uint64_t deleted_rows;
  uint64_t changed_rows;
  uint64_t present_rows;
  uint64_t file_deleted_rows;
  uint64_t unknown_rows;
  uint64_t internal_rows;
  /* From API version 3. All 0 for results that an earlier release wrote. */
  uint64_t commits;
  uint64_t gaps;
  uint64_t missing_rows;           /* The rowids in the gaps. */
  uint64_t missing_rows_recovered; /* Those of them for which a record is reported. */
} sqlcarve_summary;

/* Of the job's last run, or NULL unless that was done. Valid until the next run. */
SQLCARVE_API const sqlcarve_summary* sqlcarve_get_summary(const sqlcarve_job* job);

/* Says what lies at a byte offset of the evidence, a fact at a time: "page" and "4476", "table" and
 * "cache", and so on. It writes no results. */
typedef void (*sqlcarve_fact_fn)(void* user, const char* name, const char* value);
SQLCARVE_API sqlcarve_status sqlcarve_locate(sqlcarve_job* job, uint64_t offset,
                                             sqlcarve_fact_fn callback, void* user);

/* A row or a remnant that holds a word. Texts are safe to print, and empty where not known. */
typedef struct sqlcarve_hit {
  const char* fate; /* As in records.jsonl, or "remnant", or "terms" of a full-text index. */
  const char* database;
  const char* table;
  const char* column;
  const char* text; /* What stands around the word. */
  int has_rowid;
  int64_t rowid;
  int64_t file;
  uint32_t page;
  uint64_t offset;
  int64_t image_offset; /* -1 if there is none. */
} sqlcarve_hit;

/* Searches a finished output folder that has the jsonl export, without regard to case. The job
 * needs no evidence. */
typedef void (*sqlcarve_hit_fn)(void* user, const sqlcarve_hit* hit);
SQLCARVE_API sqlcarve_status sqlcarve_search(sqlcarve_job* job, const char* output_folder,
                                             const char* word, sqlcarve_hit_fn callback,
                                             void* user);

#ifdef __cplusplus
}
#endif

#endif /* SQLCARVE_H */
