#pragma once

#include <deque>
#include <filesystem>
#include <string>
#include <vector>

#include "plugin/evidence/inputs/fingerprint.h"
#include "plugin/evidence/inputs/loose_files.h"
#include "plugin/evidence/inputs/read_faults.h"
#include "plugin/evidence/layers/archives/scratch.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/searched_image.h"

namespace sqlcarve {

// What the walk through the layers has found, and what it needs on its way.
struct Findings {
  Findings(const EvidenceOptions& run_options, const ImageOpener& image_opener,
           const std::filesystem::path& scratch_folder, RunLog& run_log, const Context& run_context)
      : options(run_options),
        opener(image_opener),
        log(run_log),
        context(run_context),
        scratch(scratch_folder),
        loose(run_context) {}

  // A resumed run must open the same layers, with keys that it does not record.
  void note_opened(const std::string& sentence) {
    fingerprint.add_text(sentence);
    log.info().opened.push_back(sentence);
  }

  const EvidenceOptions& options;
  const ImageOpener& opener;
  RunLog& log;
  const Context& context;
  EvidenceFingerprint fingerprint;
  // In this order, since each may read through those above it.
  ReadFaults read_faults;
  archives::Scratch scratch;
  std::deque<HeldFiles> held_files;
  std::deque<SearchedImage> images;
  LooseFiles loose;
  // Encrypted side files that were met without their database, and the keys to try on them.
  std::vector<Item> locked_side_files;
  std::vector<SqlCipherKey> sqlcipher_keys;
};

}  // namespace sqlcarve
