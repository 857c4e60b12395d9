cmake_minimum_required(VERSION 3.21)
project(smio_ros)

option(SMIO_MESSAGES_ONLY "Build only msg/ and srv/, as 'smio build-messages' does" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES std_msgs)
ament_export_dependencies(rosidl_default_runtime)

# ROS from wheels names include folders of the machine that built it, which CMake would refuse.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(existing "")
  foreach(folder IN LISTS folders)
    if(EXISTS "${folder}")
      list(APPEND existing "${folder}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
endforeach()

# CMake also refuses to export NumPy's include folder from a virtual environment in the checkout.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_target_properties(
    ${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endif()

if(NOT SMIO_MESSAGES_ONLY)
  # ament_python_install_package would clash with the generated package of the same name.
  install(DIRECTORY smio_ros DESTINATION "${PYTHON_INSTALL_DIR}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.so" EXCLUDE)

  # The kernel is optional: without it, OSQP does its job.
  find_package(Python3 COMPONENTS Interpreter Development.Module)
  if(Python3_Development.Module_FOUND AND CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    Python3_add_library(_kernel MODULE WITH_SOABI smio_ros/policy/kernel.c)
    target_compile_options(_kernel PRIVATE -O3)
    install(TARGETS _kernel DESTINATION "${PYTHON_INSTALL_DIR}/smio_ros/policy")
  endif()

  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
  foreach(name observer monitor player simulator smio)
    install(PROGRAMS smio_ros/cli/executable.py DESTINATION lib/${PROJECT_NAME} RENAME ${name})
  endforeach()
  install(PROGRAMS smio_ros/cli/executable.py DESTINATION bin RENAME smio)

  if(BUILD_TESTING)
    enable_testing()
    add_test(
      NAME installed
      COMMAND "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider
        "${CMAKE_CURRENT_SOURCE_DIR}/test/ros/test_installed.py"
        "--junit-xml=${CMAKE_BINARY_DIR}/test_results/${PROJECT_NAME}/installed.xml")
    set_tests_properties(installed PROPERTIES ENVIRONMENT "SMIO_INSTALLED=${CMAKE_INSTALL_PREFIX}")
  endif()
endif()

ament_package()
