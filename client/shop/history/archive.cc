#include "client/shop/history/archive.h"

#include <zip.h>

#include <cstring>

#include "client/shop/history/table.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

class PrefixRemover : public pugi::xml_tree_walker {
  bool for_each(pugi::xml_node& node) override {
    if (const char* colon = std::strchr(node.name(), ':'))
      node.set_name(std::string(colon + 1).c_str());
    return true;
  }
};

}  // namespace

absl::StatusOr<Archive> Archive::Adopt(zip* opened) {
  if (opened == nullptr) return BadInput("this workbook or zip archive is cut off or damaged");
  Archive archive;
  archive.zip_.reset(opened, zip_discard);
  return archive;
}

absl::StatusOr<Archive> Archive::FromBytes(const std::string& bytes) {
  zip_source_t* source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
  zip* opened = zip_open_from_source(source, ZIP_RDONLY, nullptr);
  if (opened == nullptr) zip_source_free(source);
  return Adopt(opened);
}

absl::StatusOr<Archive> Archive::FromFile(const std::filesystem::path& path) {
  return Adopt(zip_open(path.c_str(), ZIP_RDONLY, nullptr));
}

bool Archive::Has(const std::string& name) const {
  return zip_name_locate(zip_.get(), name.c_str(), ZIP_FL_NOCASE) >= 0;
}

absl::StatusOr<std::string> Archive::Read(const std::string& name, size_t most) {
  const auto unreadable = [&](const char* cause) {
    return BadInput("cannot read ", Quoted(name), " in the archive: ", cause);
  };
  zip_stat_t entry;
  const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(
      zip_fopen(zip_.get(), name.c_str(), ZIP_FL_NOCASE), zip_fclose);
  if (!file || zip_stat(zip_.get(), name.c_str(), ZIP_FL_NOCASE, &entry) != 0)
    return unreadable(zip_strerror(zip_.get()));
  const size_t size = std::min<size_t>(entry.size, most);
  if (size > bytes_left_)
    return BadInput("the archive unpacks to more than the limit of ", kMaxUnpackedBytes >> 20,
                    " MiB");
  bytes_left_ -= size;
  std::string text(size, '\0');
  // Asking for one byte more reaches the checksum, and shows whether the stated size was true.
  if (char more = 0; zip_fread(file.get(), text.data(), size) != std::ssize(text) ||
                     (size < most && zip_fread(file.get(), &more, 1) != 0))
    return unreadable("it is damaged");
  return text;
}

absl::StatusOr<pugi::xml_document> Archive::ReadXml(const std::string& name) {
  ASSIGN_OR_RETURN(const std::string text, Read(name));
  pugi::xml_document document;
  const pugi::xml_parse_result parsed = document.load_buffer(
      text.data(), text.size(), pugi::parse_default | pugi::parse_ws_pcdata_single);
  if (!parsed)
    return BadInput("cannot read ", Quoted(name), " in the archive: ", parsed.description());
  PrefixRemover remover;
  document.traverse(remover);
  return document;
}

}  // namespace reelgym::client
