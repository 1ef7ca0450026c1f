// The list of members at the end of a ZIP.
#pragma once

#include "plugin/base/context.h"
#include "plugin/evidence/layers/archives/zip_entry.h"

namespace sqlcarve::archives {

struct ZipDirectory {
  Range range;         // Empty where it begins in an earlier part.
  uint64_t shift = 0;  // Bytes that were put before the ZIP, and that its offsets leave out.
  uint32_t part = 0;   // Above 0 in the last part of a split ZIP.
};

// By the record that ends a ZIP, if that begins in the last `reach` bytes.
std::optional<ZipDirectory> find_central_directory(const Source& zip, size_t reach);

// A quick look for a ZIP that does not begin the file: one that unpacks itself, or a last part.
bool ends_like_zip(const Source& file);

// Whether it is whole, and its members fit before it without sharing bytes.
bool is_sound(const Source& zip, const ZipDirectory& directory, const Context& context);

// Visits the members that begin in this file, with their offsets in it.
uint64_t visit_members(const Source& zip, const ZipDirectory& directory, const ZipVisitor& visit,
                       const Context& context);

// Goes through the headers from the start of `range`, and returns the offset where they end.
uint64_t walk_central_directory(const Source& zip, Range range, const ZipVisitor& visit,
                                const Context& context);

}  // namespace sqlcarve::archives
