#include "plugin/base/sqlite_handle.h"

#ifdef _WIN32
#include "plugin/base/paths_windows.h"
#endif

namespace sqlcarve {
namespace {

void check_sqlite(sqlite3* connection, int code) {
  if (code != SQLITE_OK) throw SqliteError(sqlite3_errmsg(connection), code);
}

// SQLite takes a null pointer for NULL, even with a length of 0.
const char* never_null(std::string_view bytes) { return bytes.empty() ? "" : bytes.data(); }

}  // namespace

SqliteConnection::SqliteConnection(const std::string& path, int flags)
    : handle_(nullptr, sqlite3_close_v2) {
  sqlite3* opened = nullptr;
  flags |= SQLITE_OPEN_NOMUTEX;
#ifdef _WIN32
  const bool is_file = !path.empty() && path != ":memory:" && (flags & SQLITE_OPEN_URI) == 0;
  const std::string name = is_file ? windows::narrow(windows::extended_path(path)) : path;
  const int code = sqlite3_open_v2(name.c_str(), &opened, flags, "win32-longpath");
#else
  const int code = sqlite3_open_v2(path.c_str(), &opened, flags, nullptr);
#endif
  handle_.reset(opened);
  check_sqlite(opened, code);
}

void SqliteConnection::execute(const std::string& sql) const {
  check_sqlite(get(), sqlite3_exec(get(), sql.c_str(), nullptr, nullptr, nullptr));
}

SqliteStatement::SqliteStatement(const SqliteConnection& connection, std::string_view sql)
    : handle_(nullptr, sqlite3_finalize) {
  sqlite3_stmt* prepared = nullptr;
  const int code = sqlite3_prepare_v2(connection.get(), sql.data(), static_cast<int>(sql.size()),
                                      &prepared, nullptr);
  handle_.reset(prepared);
  check_sqlite(connection.get(), code);
}

SqliteStatement& SqliteStatement::check(int code) {
  if (code != SQLITE_OK) check_sqlite(sqlite3_db_handle(get()), code);
  return *this;
}

SqliteStatement& SqliteStatement::bind_integer(int parameter, int64_t value) {
  return check(sqlite3_bind_int64(get(), parameter, value));
}

SqliteStatement& SqliteStatement::bind_text(int parameter, std::string_view value) {
  return check(sqlite3_bind_text64(get(), parameter, never_null(value), value.size(), SQLITE_STATIC,
                                   SQLITE_UTF8));
}

SqliteStatement& SqliteStatement::bind_blob(int parameter, ByteView value) {
  return check(sqlite3_bind_blob64(get(), parameter, never_null(value.chars()), value.size(),
                                   SQLITE_STATIC));
}

bool SqliteStatement::step() {
  if (sqlite3_step(get()) == SQLITE_ROW) return true;
  check(sqlite3_reset(get()));
  return false;
}

std::string_view SqliteStatement::text(int column) const {
  const uint8_t* bytes = sqlite3_column_text(get(), column);
  return ByteView(bytes, static_cast<size_t>(sqlite3_column_bytes(get(), column))).chars();
}

ByteView SqliteStatement::blob(int column) const {
  const auto* bytes = static_cast<const uint8_t*>(sqlite3_column_blob(get(), column));
  return {bytes, static_cast<size_t>(sqlite3_column_bytes(get(), column))};
}

std::string quote_identifier(std::string_view name) {
  std::string quoted = "\"";
  for (const char character : name) quoted.append(character == '"' ? 2 : 1, character);
  return quoted + '"';
}

}  // namespace sqlcarve
