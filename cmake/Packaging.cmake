# What `cmake --install` and `cpack` make: four components, each a Debian package.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(TARGETS reelgym-server COMPONENT server)
install(TARGETS reelgym COMPONENT cli)
install(FILES examples/history.csv examples/shop.json examples/two-colours.gcode
        DESTINATION ${CMAKE_INSTALL_DATADIR}/reelgym COMPONENT cli)
if(REELGYM_TRAINER)
  install(TARGETS reelgym-train COMPONENT train)
endif()

set_target_properties(reelgym_client PROPERTIES EXPORT_NAME client)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/reelgym)
install(TARGETS reelgym_client reelgym_stored reelgym_text reelgym_proto reelgym_support
        EXPORT reelgym COMPONENT dev INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT reelgym NAMESPACE reelgym:: FILE reelgymTargets.cmake DESTINATION ${package_dir}
        COMPONENT dev)
install(DIRECTORY client/cpp/reelgym client/stored/reelgym ${PROJECT_BINARY_DIR}/generated/reelgym
        proto/reelgym TYPE INCLUDE COMPONENT dev FILES_MATCHING PATTERN "*.h" PATTERN "*.proto")
write_basic_package_version_file(reelgymConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/reelgymConfig.cmake ${PROJECT_BINARY_DIR}/reelgymConfigVersion.cmake
        DESTINATION ${package_dir} COMPONENT dev)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The reelgym maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Assigns print jobs to filament reels with the least waste")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)

set(CPACK_DEBIAN_SERVER_PACKAGE_NAME reelgym-server)
set(CPACK_DEBIAN_SERVER_DESCRIPTION "The gRPC server of environments and policies.")
set(CPACK_DEBIAN_CLI_PACKAGE_NAME reelgym)
set(CPACK_DEBIAN_CLI_DESCRIPTION "The reelgym command.")
set(CPACK_DEBIAN_CLI_PACKAGE_DEPENDS "reelgym-server (= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_CLI_PACKAGE_SUGGESTS reelgym-train)
set(CPACK_DEBIAN_TRAIN_PACKAGE_NAME reelgym-train)
set(CPACK_DEBIAN_TRAIN_DESCRIPTION "The train and sweep commands, which need LibTorch.")
set(CPACK_DEBIAN_TRAIN_PACKAGE_DEPENDS "reelgym (= ${PROJECT_VERSION}), libopenblas0-pthread")
set(CPACK_DEBIAN_DEV_PACKAGE_NAME libreelgym-dev)
set(CPACK_DEBIAN_DEV_DESCRIPTION "The C++ client library, reelgym::client in CMake.")
set(CPACK_DEBIAN_DEV_PACKAGE_DEPENDS
    "libgrpc++-dev, libprotobuf-dev, protobuf-compiler-grpc, pkg-config, \
libmagic-dev, libssl-dev, libutf8proc-dev, zlib1g-dev")
include(CPack)
