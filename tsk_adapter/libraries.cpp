#include "tsk_adapter/libraries.h"

#include <tsk/libtsk.h>

#include <cstdio>
#include <memory>

#include "ewf_io/chunk_codec.h"
#include "ewf_io/libewf_media.h"
#include "plugin/base/error.h"

namespace sqlcarve {

// libtsk gives these lists only by printing them.
std::string supported_types(TypeList list) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::tmpfile(), std::fclose);
  if (!file) throw Error("cannot create a temporary file for the list of types");
  switch (list) {
    case TypeList::kImage:
      tsk_img_type_print(file.get());
      break;
    case TypeList::kFileSystem:
      tsk_fs_type_print(file.get());
      break;
    case TypeList::kPool:
      tsk_pool_type_print(file.get());
      break;
  }
  if (std::fseek(file.get(), 0, SEEK_SET) != 0) throw Error("cannot read back the list of types");
  std::string text;
  for (int c = 0; (c = std::fgetc(file.get())) != EOF;) text += static_cast<char>(c);
  return text;
}

std::vector<LibraryVersion> evidence_library_versions() {
  return {{"libtsk", tsk_version_get_str()},
          {"libewf", ewf::libewf_version()},
          {"libdeflate", ewf::libdeflate_version()}};
}

}  // namespace sqlcarve
