# The C++ client, the shop's code on top of it, and the reelgym program on top of both.

find_package(CURL REQUIRED)
find_library(PUGIXML_LIBRARY pugixml REQUIRED)
find_library(UTF8PROC_LIBRARY utf8proc REQUIRED)
find_library(ZIP_LIBRARY zip REQUIRED)

reelgym_library(reelgym_text SOURCES cpp/text/*.cc PUBLIC reelgym_support PRIVATE ${UTF8PROC_LIBRARY})
reelgym_library(reelgym_stored
  SOURCES stored/*.cc stored/reelgym/*.cc
  PUBLIC reelgym_proto reelgym_text $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
  PRIVATE ZLIB::ZLIB)
target_include_directories(reelgym_stored PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/stored>)

# What other projects link. The headers in the two folders named reelgym are its public ones.
reelgym_library(reelgym_client SOURCES cpp/reelgym/*.cc PUBLIC reelgym_stored PRIVATE OpenSSL::Crypto)
target_include_directories(reelgym_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/cpp>)
target_compile_features(reelgym_client PUBLIC cxx_std_20)
add_library(reelgym::client ALIAS reelgym_client)
reelgym_library(reelgym_compare SOURCES cpp/compare/*.cc PUBLIC reelgym_client)

reelgym_library(reelgym_history
  SOURCES shop/history/*.cc
  PUBLIC reelgym_stored
  PRIVATE ${PUGIXML_LIBRARY} ${ZIP_LIBRARY})
reelgym_library(reelgym_advice HOT SOURCES shop/advice/*.cc PUBLIC reelgym_client reelgym_history)
reelgym_library(reelgym_adviser SOURCES shop/adviser/*.cc PUBLIC reelgym_advice reelgym_compare)
reelgym_library(reelgym_spools
  SOURCES shop/spools/*.cc
  PUBLIC reelgym_client reelgym_history
  PRIVATE ${PUGIXML_LIBRARY} CURL::libcurl)

# The floor's page is compiled in, so that the program is one file.
set(page_files "")
file(GLOB files CONFIGURE_DEPENDS shop/floor/page/*.html shop/floor/page/*.css shop/floor/page/*.js
     shop/floor/page/*.yaml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
foreach(file ${files})
  cmake_path(GET file FILENAME name)
  string(REGEX REPLACE ".*\\." "text/" type ${name})
  string(REPLACE "/js" "/javascript" type ${type})
  file(READ ${file} text)
  string(APPEND page_files "{\"${name}\", \"${type}; charset=utf-8\", R\"page(${text})page\"},\n")
endforeach()
configure_file(shop/floor/page/floor_page.h.in ${PROJECT_BINARY_DIR}/generated/floor_page.h @ONLY)

find_path(BOOST_HEADERS boost/beast.hpp REQUIRED)
reelgym_library(reelgym_web SOURCES shop/web/*.cc PUBLIC reelgym_support PRIVATE CURL::libcurl)
target_include_directories(reelgym_web SYSTEM PRIVATE ${BOOST_HEADERS})
find_library(SQLITE_LIBRARY sqlite3 REQUIRED)
reelgym_library(reelgym_floor
  SOURCES shop/floor/*.cc
  PUBLIC reelgym_spools
  PRIVATE reelgym_web ${SQLITE_LIBRARY} OpenSSL::Crypto)

# What reelgym and reelgym-train share.
reelgym_library(reelgym_cli SOURCES cli/common/*.cc cli/advise/*.cc PUBLIC reelgym_adviser reelgym_flags)
reelgym_program(reelgym SOURCES cli/*.cc cli/assign/*.cc PRIVATE reelgym_cli reelgym_floor OpenSSL::Crypto)
