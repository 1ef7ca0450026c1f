// The edge between C and C++. No exception crosses it.
#include <algorithm>
#include <new>

#include "plugin/base/text.h"
#include "plugin/include/sqlcarve.h"
#include "plugin/module/events.h"
#include "plugin/module/host_reader.h"
#include "plugin/module/platform.h"
#include "plugin/pipeline/locate_offset.h"
#include "plugin/pipeline/run_job.h"
#include "plugin/query/search/search.h"

struct sqlcarve_job : sqlcarve::Job {
  sqlcarve::HostCallbacks callbacks;
  std::string error;
  std::string choices;
  std::unique_ptr<sqlcarve::Summary> summary;
};

namespace {

using sqlcarve::Error;

void keep_error(sqlcarve_job& job, const char* message) noexcept {
  try {
    job.error = sqlcarve::printable(message);
  } catch (const std::bad_alloc&) {
    // Short enough to need no memory of its own.
    job.error = "out of memory";
  }
}

// `action` returns whether all of the evidence could be read.
template <typename Action>
sqlcarve_status guard(sqlcarve_job* job, const Action& action) noexcept {
  if (job == nullptr) return SQLCARVE_ERROR;
  job->error.clear();
  try {
    return action() ? SQLCARVE_OK : SQLCARVE_INCOMPLETE;
  } catch (const sqlcarve::Cancelled& interruption) {
    job->cancelled = false;
    keep_error(*job, interruption.what());
    return SQLCARVE_CANCELLED;
  } catch (const std::bad_alloc&) {
    keep_error(*job, "out of memory");
  } catch (const std::exception& error) {
    keep_error(*job, error.what());
  } catch (...) {
    keep_error(*job, "a callback threw an exception");
  }
  return SQLCARVE_ERROR;
}

template <typename Action>
sqlcarve_status configure(sqlcarve_job* job, const Action& action) noexcept {
  return guard(job, [&] {
    action();
    return true;
  });
}

template <typename Pointer>
Pointer required(Pointer pointer, const char* what) {
  if (pointer == nullptr) throw Error(std::string(what) + " is NULL");
  return pointer;
}

void check_no_other_evidence(const sqlcarve::EvidenceSpec& spec, bool adding_path) {
  if (spec.open_host_image || (!adding_path && !spec.paths.empty())) {
    throw Error("the job already has its evidence");
  }
}

}  // namespace

int sqlcarve_api_version() { return SQLCARVE_API_VERSION; }

const char* sqlcarve_version() { return SQLCARVE_VERSION; }

size_t sqlcarve_printable(const char* text, char* out, size_t capacity) {
  std::string safe;
  try {
    if (text != nullptr) safe = sqlcarve::printable(text);
  } catch (const std::bad_alloc&) {
    safe.clear();
  }
  if (out != nullptr && capacity > 0) out[safe.copy(out, capacity - 1)] = '\0';
  return safe.size();
}

sqlcarve_job* sqlcarve_job_new() { return new (std::nothrow) sqlcarve_job; }

void sqlcarve_job_free(sqlcarve_job* job) { delete job; }

const char* sqlcarve_error(const sqlcarve_job* job) {
  return job != nullptr ? job->error.c_str() : "the job is NULL";
}

sqlcarve_status sqlcarve_set_option(sqlcarve_job* job, const char* name, const char* value) {
  return configure(job, [&] {
    job->options.set(required(name, "the option's name"), required(value, "the option's value"));
  });
}

const char* sqlcarve_option_choices(sqlcarve_job* job, const char* name) {
  const sqlcarve_status status = configure(
      job, [&] { job->choices = sqlcarve::choices_for(required(name, "the option's name")); });
  return status == SQLCARVE_OK ? job->choices.c_str() : nullptr;
}

sqlcarve_status sqlcarve_add_path(sqlcarve_job* job, const char* path) {
  return configure(job, [&] {
    check_no_other_evidence(job->evidence, true);
    job->evidence.paths.emplace_back(required(path, "the path"));
  });
}

sqlcarve_status sqlcarve_set_tsk_image(sqlcarve_job* job, TSK_IMG_INFO* image) {
  return configure(job, [&] {
    check_no_other_evidence(job->evidence, false);
    required(image, "the image");
    job->evidence.host_image_name = "the host's image";
    job->evidence.open_host_image = [image](const sqlcarve::ImageOptions& /*options*/) {
      return sqlcarve::open_tsk_handle(image);
    };
  });
}

sqlcarve_status sqlcarve_set_reader(sqlcarve_job* job, const char* name, uint64_t size,
                                    sqlcarve_read_fn read, void* user) {
  return configure(job, [&] {
    check_no_other_evidence(job->evidence, false);
    const std::string given = required(name, "the evidence's name");
    if (size == 0) throw Error(given + " is empty");
    if (size > INT64_MAX) throw Error(given + " has an impossible size");
    const auto reader =
        std::make_shared<sqlcarve::HostReader>(size, required(read, "the read function"), user);
    job->evidence.host_image_name = given;
    job->evidence.open_host_image = [reader](const sqlcarve::ImageOptions& options) {
      return sqlcarve::platform().open_media(reader, options.sector_size);
    };
  });
}

void sqlcarve_on_file(sqlcarve_job* job, sqlcarve_file_fn callback, void* user) {
  if (job != nullptr) job->callbacks.file = {callback, user};
}

void sqlcarve_on_row(sqlcarve_job* job, sqlcarve_row_fn callback, void* user) {
  if (job != nullptr) job->callbacks.row = {callback, user};
}

void sqlcarve_on_commit(sqlcarve_job* job, sqlcarve_commit_fn callback, void* user) {
  if (job != nullptr) job->callbacks.commit = {callback, user};
}

void sqlcarve_on_gap(sqlcarve_job* job, sqlcarve_gap_fn callback, void* user) {
  if (job != nullptr) job->callbacks.gap = {callback, user};
}

void sqlcarve_on_warning(sqlcarve_job* job, sqlcarve_warning_fn callback, void* user) {
  if (job != nullptr) job->callbacks.warning = {callback, user};
}

void sqlcarve_on_progress(sqlcarve_job* job, sqlcarve_progress_fn callback, void* user) {
  if (job != nullptr) job->callbacks.progress = {callback, user};
}

sqlcarve_status sqlcarve_run(sqlcarve_job* job, const char* output_folder) {
  return guard(job, [&] {
    job->summary = nullptr;
    const std::filesystem::path folder = required(output_folder, "the output folder");
    auto summary = std::make_unique<sqlcarve::Summary>();
    sqlcarve::Events events(job->callbacks, *summary);
    summary->close(run_job(*job, sqlcarve::platform(), events, folder), folder);
    job->summary = std::move(summary);
    return !job->summary->evidence_faults();
  });
}

void sqlcarve_cancel(sqlcarve_job* job) {
  static_assert(std::atomic<bool>::is_always_lock_free, "a signal handler may call this");
  if (job != nullptr) job->cancelled = true;
}

const sqlcarve_summary* sqlcarve_get_summary(const sqlcarve_job* job) {
  return job != nullptr && job->summary ? &job->summary->view() : nullptr;
}

sqlcarve_status sqlcarve_locate(sqlcarve_job* job, uint64_t offset, sqlcarve_fact_fn callback,
                                void* user) {
  return guard(job, [&] {
    required(callback, "the callback");
    sqlcarve::Summary unused;
    sqlcarve::Events events(job->callbacks, unused);
    const sqlcarve::Location location = locate_offset(*job, sqlcarve::platform(), events, offset);
    for (const sqlcarve::Fact& fact : location.facts) {
      callback(user, fact.name.c_str(), sqlcarve::printable(fact.value).c_str());
    }
    return !location.evidence_faults;
  });
}

sqlcarve_status sqlcarve_search(sqlcarve_job* job, const char* output_folder, const char* word,
                                sqlcarve_hit_fn callback, void* user) {
  return guard(job, [&] {
    required(output_folder, "the output folder");
    required(word, "the word");
    required(callback, "the callback");
    sqlcarve::Summary unused;
    sqlcarve::Events events(job->callbacks, unused);
    const auto on_hit = [&](const sqlcarve::SearchHit& hit) {
      using sqlcarve::printable;
      const std::array texts{printable(hit.fate), printable(hit.database), printable(hit.table),
                             printable(hit.column), printable(hit.text)};
      const sqlcarve_hit given{texts[0].c_str(),
                               texts[1].c_str(),
                               texts[2].c_str(),
                               texts[3].c_str(),
                               texts[4].c_str(),
                               hit.rowid ? 1 : 0,
                               hit.rowid.value_or(0),
                               hit.file,
                               hit.page,
                               hit.offset,
                               hit.image_offset ? static_cast<int64_t>(*hit.image_offset) : -1};
      callback(user, &given);
    };
    const auto on_warning = [&](const std::string& message) { events.warning(message); };
    return sqlcarve::search_results(output_folder, word, {on_hit, on_warning},
                                    {.cancelled = &job->cancelled});
  });
}
