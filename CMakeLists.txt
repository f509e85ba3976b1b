cmake_minimum_required(VERSION 3.20)
project(layerpoly_ros)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(service_msgs QUIET)  # Humble has none.
find_package(std_msgs REQUIRED)

# The ROS wheels' targets name include folders of the machine that built them.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(present "")
  foreach(folder IN LISTS folders)
    if(EXISTS "${folder}")
      list(APPEND present "${folder}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs nav_msgs std_msgs)

# Nor do we export such folders. CMake refuses to when NumPy's lies in a .venv inside this tree.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
get_target_property(folders ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
if(folders)
  set_target_properties(${bindings} PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${folders}>")
endif()

option(LAYERPOLY_UNITY "Compile the slowest type supports as one file each" OFF)
foreach(support cpp fastrtps_c fastrtps_cpp)
  if(LAYERPOLY_UNITY)
    set_target_properties(${PROJECT_NAME}__rosidl_typesupport_${support} PROPERTIES
      UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

# The message schedule in C. The library works without it, so it is left out if it cannot be built.
find_package(Python3 COMPONENTS Interpreter Development.Module NumPy)
if(Python3_Development.Module_FOUND AND Python3_NumPy_FOUND)
  file(GLOB kernel CONFIGURE_DEPENDS kernel/*.c)
  Python3_add_library(_kernel MODULE WITH_SOABI ${kernel})
  target_link_libraries(_kernel PRIVATE Python3::NumPy)
  set_target_properties(_kernel PROPERTIES C_STANDARD 99 C_VISIBILITY_PRESET hidden)
  if(NOT MSVC)
    # colcon sets no build type. The kernel reads the underflow flag, so fast maths would break it.
    target_compile_options(_kernel PRIVATE -O3 -fno-fast-math)
    target_link_libraries(_kernel PRIVATE m)
  endif()
  install(TARGETS _kernel DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
endif()

# ament_python_install_package clashes with the generator, so the sources go beside its modules.
# What an editable pip install generates among them is left out.
file(GLOB_RECURSE sources RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS ${PROJECT_NAME}/*.py)
list(FILTER sources EXCLUDE REGEX "^${PROJECT_NAME}/(msg|srv)/")
foreach(source IN LISTS sources)
  get_filename_component(folder "${source}" DIRECTORY)
  install(FILES "${source}" DESTINATION "${PYTHON_INSTALL_DIR}/${folder}")
endforeach()
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

# Each console script of setup.cfg becomes an executable for `ros2 run` and launch files.
set(LAYERPOLY_INTERPRETER "${Python3_EXECUTABLE}" CACHE STRING "What runs the executables")
set(entry_point "^[ \t]+([a-z_]+) = (layerpoly_ros[a-z_.]+):([a-z_]+)$")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS setup.cfg)
file(STRINGS setup.cfg scripts REGEX "${entry_point}")
foreach(script IN LISTS scripts)
  string(REGEX MATCH "${entry_point}" _ "${script}")
  set(executable "${PROJECT_BINARY_DIR}/executables/${CMAKE_MATCH_1}")
  set(module "${CMAKE_MATCH_2}")
  set(function "${CMAKE_MATCH_3}")
  configure_file(cmake/executable.py.in "${executable}" @ONLY)
  install(PROGRAMS "${executable}" DESTINATION lib/${PROJECT_NAME})
endforeach()
install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/layerpoly" DESTINATION bin)

# Run from the build folder, so that the installed package is tested and not the source folder.
function(add_pytest name)
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/${name}.xunit.xml")
  ament_add_test(${name}
    COMMAND "${Python3_EXECUTABLE}" -m pytest ${ARGN}
      -o "cache_dir=${PROJECT_BINARY_DIR}/pytest_cache" "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 3600)
endfunction()

if(BUILD_TESTING)
  # With the launch_testing plugin, one module that skips takes its whole folder with it.
  set(tests "${PROJECT_SOURCE_DIR}/test")
  add_pytest(pytest "${tests}" "--ignore=${tests}/launch" -p no:launch_testing -p no:launch_ros)
  add_pytest(launch "${tests}/launch")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
