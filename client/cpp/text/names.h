// Words that users typed, for comparing and for quoting.
#ifndef REELGYM_CLIENT_CPP_TEXT_NAMES_H_
#define REELGYM_CLIENT_CPP_TEXT_NAMES_H_

#include <string>

#include "absl/strings/string_view.h"

namespace reelgym::client {

// Without spaces of any kind at its ends.
absl::string_view Trimmed(absl::string_view text);
// With the full-width letters, digits and marks of East Asian keyboards as ASCII.
std::string Narrowed(absl::string_view text);
// For comparing names: trimmed, with single spaces, and in Unicode's caseless normal form.
std::string Folded(absl::string_view text);
// For messages: in quotes, shortened, and without control characters.
std::string Quoted(absl::string_view text);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_CPP_TEXT_NAMES_H_
