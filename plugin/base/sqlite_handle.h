// Owners of the SQLite library's handles, for scratch and case databases. Never for evidence.
#pragma once

#include <sqlite3.h>

#include <memory>
#include <string>
#include <string_view>

#include "plugin/base/byte_view.h"

namespace sqlcarve {

class SqliteError : public Error {
 public:
  SqliteError(const std::string& message, int code) : Error(message), code_(code) {}
  int code() const { return code_; }

 private:
  int code_;
};

// One thread at a time. Methods throw SqliteError.
class SqliteConnection {
 public:
  explicit SqliteConnection(const std::string& path,
                            int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);

  void execute(const std::string& sql) const;
  sqlite3* get() const { return handle_.get(); }

 private:
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
};

// Parameters count from 1 and columns from 0. Bound text and blobs are not copied: they must
// outlast the step. Methods throw SqliteError.
class SqliteStatement {
 public:
  SqliteStatement(const SqliteConnection& connection, std::string_view sql);

  SqliteStatement& bind_integer(int parameter, int64_t value);
  SqliteStatement& bind_text(int parameter, std::string_view value);
  SqliteStatement& bind_blob(int parameter, ByteView value);

  // True with a row to read. At the end it resets the statement for another use.
  bool step();
  void reset() { sqlite3_reset(get()); }

  int type(int column) const { return sqlite3_column_type(get(), column); }
  int64_t integer(int column) const { return sqlite3_column_int64(get(), column); }
  double real(int column) const { return sqlite3_column_double(get(), column); }
  // Valid until the next step.
  std::string_view text(int column) const;
  ByteView blob(int column) const;

  sqlite3_stmt* get() const { return handle_.get(); }

 private:
  SqliteStatement& check(int code);

  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> handle_;
};

// `name` as a quoted SQL identifier.
std::string quote_identifier(std::string_view name);

}  // namespace sqlcarve
