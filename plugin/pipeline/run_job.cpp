#include "plugin/pipeline/run_job.h"

#include <fmt/format.h>
#include <sqlite3.h>

#include "plugin/base/hash.h"
#include "plugin/export/final_files.h"
#include "plugin/pipeline/database_warnings.h"
#include "plugin/pipeline/output_folder.h"
#include "plugin/pipeline/stages.h"

namespace sqlcarve {
namespace {

void describe_run(const JobOptions& options, const Platform& platform, RunInfo& info) {
  info.version = SQLCARVE_VERSION;
  info.libraries = platform.libraries();
  info.libraries.emplace_back("sqlite", sqlite3_libversion());
  info.libraries.emplace_back("openssl", openssl_version());
  info.arguments = options.arguments;
  info.settings = {options.evidence.survey.scope, options.formats,  options.deleted_only,
                   options.evidence.verify,       options.min_size, options.max_size};
  info.options_fingerprint = options.fingerprint();
}

class Run : private Session {
 public:
  Run(const Job& job, const Platform& platform, JobListener& job_listener,
      const std::filesystem::path& folder)
      : Session(job, platform, job_listener, OutputFolder::state_folder_of(folder)),
        platform_(platform),
        folder_(folder, options.resume) {}

  RunInfo execute() {
    describe_run(options, platform_, log.info());
    log.start_clock();
    // The image in an archive is known only once that has been read.
    if (!evidence->is_one_archive()) open_case();
    survey();
    if (evidence->is_one_archive()) open_case();
    folder_.check_continues(log.info());
    if (folder_.earlier_run_is_complete()) {
      recall_results();
    } else {
      make_results();
    }
    folder_.remove_state();
    register_in_case();
    return std::move(log.info());
  }

 private:
  void survey() {
    try {
      evidence->survey(folder_.path());
    } catch (const OutputError& error) {
      if (!folder_.earlier_run()) {
        folder_.keep();
        record_failure(error.what());
      }
      throw;
    }
  }

  void open_case() {
    if (options.case_database.empty()) return;
    const DiskImage* image = evidence->image();
    if (image == nullptr) {
      throw Error("a case database takes the results of one image or archive, not of loose files");
    }
    case_ = platform_.open_case(options.case_database, *image);
  }

  void make_results() {
    RunInfo& info = log.info();
    if (const auto& earlier = folder_.earlier_run()) info.started = earlier->started;
    write_incomplete_run(folder_.path(), info);
    folder_.keep();
    try {
      run_stages(*this,
                 {folder_.path(), folder_.state_folder(), options.formats, options.deleted_only},
                 export_listener());
    } catch (const std::exception& error) {
      record_failure(error.what());
      throw;
    }
  }

  ExportListener export_listener() {
    ExportListener told;
    told.on_file = [this](const ExportedFile& file, std::string_view) { take(file); };
    told.on_database = [this](const ExportedDatabase& found, std::string_view) { take(found); };
    if (listener.wants_rows()) told.on_rows = [this](const auto& rows) { listener.rows(rows); };
    return told;
  }

  // The failure that ended the run matters more than a second one, as on a full disk.
  void record_failure(const char* why) {
    log.info().error = why;
    log.stop_clock();
    try {
      write_incomplete_run(folder_.path(), log.info());
    } catch (const OutputError&) {
      return;
    }
  }

  void recall_results() {
    RunInfo& info = log.info();
    const RunInfo& earlier = folder_.earlier_run().value();
    // The survey has just given the first of them again.
    for (size_t index = info.warnings.size(); index < earlier.warnings.size(); ++index) {
      log.warn(earlier.warnings[index]);
    }
    info.unreadable = earlier.unreadable;
    info.hashes = earlier.hashes;
    info.evidence_faults = earlier.evidence_faults;
    listener.note("This run was already complete; its results were left as they were.");
    read_results(
        folder_.path(), [this](const ExportedFile& file, std::string_view) { take(file); },
        [this](const ExportedDatabase& database, std::string_view) { take(database); });
  }

  void take(const ExportedFile& file) {
    context.check_cancelled();
    database_warnings_.remember(file.entry);
    listener.file(file.entry);
  }

  void take(const ExportedDatabase& database) {
    listener.database(database);
    database_warnings_.tell(database);
  }

  void register_in_case() {
    if (!case_) return;
    CaseRegistration registration;
    try {
      registration = case_(folder_.path(), context);
    } catch (const Error& error) {
      throw Error(
          fmt::format("{}. The results in {} are complete: --resume registers them without "
                      "a new scan",
                      error.what(), folder_.path().string()));
    }
    for (std::string& warning : registration.warnings) log.warn(std::move(warning));
    listener.note(registration.note);
  }

  const Platform& platform_;
  OutputFolder folder_;
  CaseRegistrar case_;
  DatabaseWarnings database_warnings_{listener};
};

}  // namespace

RunInfo run_job(const Job& job, const Platform& platform, JobListener& listener,
                const std::filesystem::path& output_folder) {
  return Run(job, platform, listener, output_folder).execute();
}

}  // namespace sqlcarve
