packages:
  - packages/*

# Evenkeel loads no native addon.
ignoredOptionalDependencies:
  - msgpackr-extract
  - "@napi-rs/nice"
ignoredBuiltDependencies:
  - esbuild

# dependency-cruiser reads imports through the compiler's JavaScript API, which TypeScript 7 no longer has.
packageExtensions:
  dependency-cruiser:
    dependencies:
      typescript: ^5.9.3
