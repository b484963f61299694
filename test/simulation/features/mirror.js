export const mirror = {
  share: 0.2,
  configure(config) {
    config.location.push('mirror /mirror;');
    config.addRole('mirror');
  },
};
