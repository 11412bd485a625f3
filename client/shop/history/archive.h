// Zip archives of XML files, which workbooks and 3MF projects both are.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_ARCHIVE_H_
#define REELGYM_CLIENT_SHOP_HISTORY_ARCHIVE_H_

#include <filesystem>
#include <memory>
#include <pugixml.hpp>
#include <string>

#include "absl/status/statusor.h"

struct zip;

namespace reelgym::client {

class Archive {
 public:
  // All that is read from one archive may unpack to this much, which disarms a zip bomb.
  static constexpr size_t kMaxUnpackedBytes = 64 << 20;

  static bool IsArchive(absl::string_view start) { return start.substr(0, 4) == "PK\x03\x04"; }
  // `bytes` must outlive the archive.
  static absl::StatusOr<Archive> FromBytes(const std::string& bytes);
  // Reads only the archive's directory.
  static absl::StatusOr<Archive> FromFile(const std::filesystem::path& path);

  bool Has(const std::string& name) const;
  // An entry, or as much as `most` bytes of its start.
  absl::StatusOr<std::string> Read(const std::string& name, size_t most = SIZE_MAX);
  // Elements lose their namespace prefixes, since writers differ in them.
  absl::StatusOr<pugi::xml_document> ReadXml(const std::string& name);

 private:
  static absl::StatusOr<Archive> Adopt(zip* opened);

  std::shared_ptr<zip> zip_;
  size_t bytes_left_ = kMaxUnpackedBytes;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_ARCHIVE_H_
